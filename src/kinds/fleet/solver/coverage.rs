//! What one more idle driver would add in each cell, given where the other drivers are now.
//!
//! The drivers within reach of a cell are a stock. Rides around the cell take from it at the rate `λ`, and
//! drop-offs there add to it at the rate `μ`. One more driver matters only when that stock would run out,
//! and then saves one ride. With `S` drivers, the time `T` of that is `S + 1` busy periods of an M/M/1
//! queue, whose Laplace transform gives its discount factor at the rate `δ`:
//!
//! ```text
//! E[exp(−δ T)] = ρ^(S + 1),   where ρ is the lesser root of  μ ρ² − (λ + μ + δ) ρ + λ = 0
//!
//! price(c) = Σ over the cells z within reach of c:  (z's share of λ) × gain(z) × ρ(z)^(S(z) + 1)
//! ```
//!
//! The same is done again for a shorter radius, where all that is gained is a shorter pickup. Each driver
//! lowers the price of the next, in its own cell and in all that share its riders.

/// The demand in one cell, in the coming time.
#[derive(Debug, Clone, Copy, Default)]
pub struct CellDemand {
    pub pickups_per_second: f64,
    pub dropoffs_per_second: f64,
    /// The mean advantage of a ride from here.
    pub gain: f64,
}

/// A radius within which a driver covers a cell.
pub struct Ring {
    pub km: f64,
    /// What that saves for a ride. `None` stands for the ride's whole gain.
    pub saving: Option<f64>,
}

/// The riders of one cell, with the stock of drivers within one ring around them.
#[derive(Debug, Clone, Copy)]
struct Market {
    /// What is gained each time that the stock would have run out.
    weight: f64,
    /// `ρ`.
    ratio: f64,
    stock: f64,
    /// Its term of the price.
    price: f64,
}

pub struct Coverage {
    markets: Vec<Market>,
    /// For each cell, the markets that a driver there covers.
    covered_from: Vec<Vec<u32>>,
}

impl Market {
    fn new(weight: f64, ratio: f64) -> Self {
        Self { weight, ratio, stock: 0.0, price: weight * ratio }
    }

    fn reprice(&mut self) {
        self.price = self.weight * self.ratio.powf(self.stock + 1.0);
    }
}

impl Coverage {
    /// The sites are the cells of the `demand`, and then places with none where drivers are. `km` gives the
    /// distance between two sites, and `discount_rate` is `δ`.
    pub fn new(
        demand: &[CellDemand],
        site_count: usize,
        km: impl Fn(usize, usize) -> f64,
        rings: &[Ring],
        discount_rate: f64,
    ) -> Self {
        let mut coverage = Self { markets: Vec::new(), covered_from: vec![Vec::new(); site_count] };
        for (cell, own) in demand.iter().enumerate().filter(|(_, own)| own.pickups_per_second > 0.0)
        {
            let distances: Vec<f64> = (0..site_count).map(|other| km(cell, other)).collect();
            for ring in rings {
                let (mut taking, mut adding) = (0.0, 0.0);
                for other in
                    (0..site_count).filter(|&other| distances[other] <= ring.km || other == cell)
                {
                    taking += demand.get(other).map_or(0.0, |there| there.pickups_per_second);
                    adding += demand.get(other).map_or(0.0, |there| there.dropoffs_per_second);
                    coverage.covered_from[other].push(coverage.markets.len() as u32);
                }
                let weight = own.pickups_per_second / taking * ring.saving.unwrap_or(own.gain);
                coverage.markets.push(Market::new(
                    weight,
                    busy_period_transform(taking, adding, discount_rate),
                ));
            }
        }
        coverage
    }

    /// Adds drivers to a cell, or with a negative number takes them away.
    pub fn add(&mut self, cell: usize, drivers: f64) {
        for &market in &self.covered_from[cell] {
            let market = &mut self.markets[market as usize];
            market.stock += drivers;
            market.reprice();
        }
    }

    /// Adds so many drivers to each site.
    pub fn add_all(&mut self, drivers: &[f64]) {
        for (markets, drivers) in self.covered_from.iter().zip(drivers) {
            markets.iter().for_each(|&market| self.markets[market as usize].stock += drivers);
        }
        self.markets.iter_mut().for_each(Market::reprice);
    }

    /// What one more driver would add in a cell.
    pub fn price(&self, cell: usize) -> f64 {
        self.markets_of(cell).map(|market| market.price).sum()
    }

    /// The prices of the next so many drivers in a cell, which fall.
    pub fn prices(&self, cell: usize, count: usize) -> Vec<f64> {
        let mut prices = vec![0.0; count];
        for market in self.markets_of(cell) {
            let mut term = market.price;
            for price in &mut prices {
                *price += term;
                term *= market.ratio;
            }
        }
        prices
    }

    /// What is lost if a driver leaves a cell.
    pub fn price_of_last(&self, cell: usize) -> f64 {
        self.markets_of(cell).map(|market| market.price / market.ratio).sum()
    }

    fn markets_of(&self, cell: usize) -> impl Iterator<Item = &Market> {
        self.covered_from[cell].iter().map(|&market| &self.markets[market as usize])
    }
}

/// `ρ`, in the form that keeps its precision when `μ` is small.
fn busy_period_transform(taking: f64, adding: f64, discount_rate: f64) -> f64 {
    let sum = taking + adding + discount_rate;
    2.0 * taking / (sum + (sum * sum - 4.0 * taking * adding).sqrt())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn a_price_is_the_chance_that_a_simulated_stock_runs_out_before_the_horizon() {
        let (taking, adding, discount_rate) = (3.0, 2.0, 0.5);
        let demand =
            [CellDemand { pickups_per_second: taking, dropoffs_per_second: adding, gain: 1.0 }];
        let mut coverage =
            Coverage::new(&demand, 1, |_, _| 0.0, &[Ring { km: 1.0, saving: None }], discount_rate);
        coverage.add(0, 2.0);
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut runs_out = || {
            let mut stock = 2;
            while stock >= 0 {
                match rng.random_range(0.0..taking + adding + discount_rate) {
                    draw if draw < taking => stock -= 1,
                    draw if draw < taking + adding => stock += 1,
                    _ => return false,
                }
            }
            true
        };
        let share = (0..40_000).filter(|_| runs_out()).count() as f64 / 40_000.0;
        assert!((coverage.price(0) - share).abs() < 0.01, "{share}");
        assert!(
            coverage.price_of_last(0) > coverage.price(0)
                && coverage.prices(0, 2)[1] < coverage.price(0)
        );
    }
}

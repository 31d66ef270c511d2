//! Repositioning: which idle drivers should move to which cells.
//!
//! ```text
//! gain of a move = the discount for its time × (price(to) − price(from)) − its cost
//! ```
//!
//! The prices are those of `coverage`, without the driver itself. Each round solves the placement problem
//! of Chen and Xie (2022) as a min-cost flow, with a cell's prices as its slots. That problem takes its zones
//! to be independent, while neighbouring cells share their riders. So the moves of the flow are then made
//! one by one, best first, and one is dropped if those before it have taken its gain away. This is what
//! keeps drivers from herding.

pub use super::coverage::{CellDemand, Coverage, Ring};
use crate::solve::graph::placement::{self, ZoneCost};

const MAX_ROUNDS: usize = 12;
/// A round considers so many of the drivers that are least missed, and no more than a few from one cell.
const DRIVERS_PER_ROUND: usize = 400;
const DRIVERS_PER_CELL: usize = 8;
/// It offers each driver so many of its best cells.
const CELLS_PER_DRIVER: usize = 24;
/// A round can send so many drivers to one cell.
const SLOTS_PER_CELL: usize = 8;

/// The way of one idle driver to one cell.
#[derive(Debug, Clone, Copy)]
pub struct Way {
    /// The discount factor for its time.
    pub discount: f64,
    pub cost: f64,
}

pub struct RepositioningProblem<'a> {
    /// It counts all drivers, the idle ones included.
    pub coverage: Coverage,
    pub cell_count: usize,
    /// The site of each idle driver, if it has one. Those that should rather go come first.
    pub origins: &'a [Option<usize>],
    /// A driver's way to a cell, unless that is too far.
    pub way: &'a dyn Fn(usize, usize) -> Option<Way>,
    /// A move must gain more than this, so that a small change does not call the driver back.
    pub least_gain: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Relocation {
    pub driver: usize,
    pub cell: usize,
    pub gain: f64,
}

impl Way {
    pub fn gain(self, price_there: f64, price_here: f64) -> f64 {
        self.discount * (price_there - price_here) - self.cost
    }
}

impl RepositioningProblem<'_> {
    /// Afterwards the coverage has the drivers where they are going.
    pub fn solve(&mut self) -> Vec<Relocation> {
        let mut relocations: Vec<Relocation> = Vec::new();
        let mut is_moved = vec![false; self.origins.len()];
        for _ in 0..MAX_ROUNDS {
            let before = relocations.len();
            for proposal in self.propose(&is_moved) {
                if let Some(relocation) = self.make_if_it_gains(proposal) {
                    is_moved[relocation.driver] = true;
                    relocations.push(relocation);
                }
            }
            if relocations.len() == before {
                break;
            }
        }
        relocations
    }

    /// The moves of the best flow at the present prices, best first.
    fn propose(&self, is_moved: &[bool]) -> Vec<Relocation> {
        let cells = 0..self.cell_count;
        let mut slots: Vec<Vec<f64>> =
            cells.map(|cell| self.coverage.prices(cell, SLOTS_PER_CELL)).collect();
        let mut by_price: Vec<usize> = (0..self.cell_count).collect();
        by_price.sort_by(|&left, &right| slots[right][0].total_cmp(&slots[left][0]));
        // A last zone, with no slots, stands for staying.
        let staying = slots.len();
        slots.push(Vec::new());

        let drivers = self.least_missed(is_moved);
        let costs_of = |&(driver, price_here): &(usize, f64)| {
            let dearer =
                by_price.iter().take_while(|&&cell| slots[cell][0] > price_here + self.least_gain);
            let gain_in = |&cell: &usize| {
                Some((cell, (self.way)(driver, cell)?.gain(slots[cell][0], price_here)))
            };
            let mut gains: Vec<(usize, f64)> =
                dearer.filter_map(gain_in).filter(|&(_, gain)| gain > self.least_gain).collect();
            gains.sort_by(|(_, left), (_, right)| right.total_cmp(left));
            gains.truncate(CELLS_PER_DRIVER);
            // All that a move falls short of its cell's price by is its cost in the flow.
            let costs = gains
                .into_iter()
                .map(|(zone, gain)| ZoneCost { zone, cost: slots[zone][0] - gain });
            costs.chain([ZoneCost { zone: staying, cost: 0.0 }]).collect::<Vec<_>>()
        };
        let costs: Vec<_> = drivers.iter().map(costs_of).collect();

        let placed = drivers.iter().zip(&costs).zip(placement::place(&costs, &slots));
        let mut proposals: Vec<Relocation> = placed
            .filter_map(|((&(driver, _), costs), choice)| {
                let ZoneCost { zone: cell, cost } = costs[choice?];
                Some(Relocation { driver, cell, gain: slots[cell].first()? - cost })
            })
            .collect();
        proposals.sort_by(|left, right| right.gain.total_cmp(&left.gain));
        proposals
    }

    /// The drivers of a round, each with what would be lost if it left.
    fn least_missed(&self, is_moved: &[bool]) -> Vec<(usize, f64)> {
        let mut taken_from =
            vec![0; self.origins.iter().flatten().max().map_or(0, |last| last + 1)];
        let mut drivers = Vec::new();
        for (driver, &origin) in
            self.origins.iter().enumerate().filter(|&(driver, _)| !is_moved[driver])
        {
            match origin {
                None => drivers.push((driver, 0.0)),
                Some(cell) if taken_from[cell] < DRIVERS_PER_CELL => {
                    taken_from[cell] += 1;
                    drivers.push((driver, self.coverage.price_of_last(cell)));
                }
                Some(_) => {}
            }
        }
        drivers.sort_by(|(_, left), (_, right)| left.total_cmp(right));
        drivers.truncate(DRIVERS_PER_ROUND);
        drivers
    }

    fn make_if_it_gains(
        &mut self,
        Relocation { driver, cell, .. }: Relocation,
    ) -> Option<Relocation> {
        let (origin, way) = (self.origins[driver], (self.way)(driver, cell)?);
        let coverage = &mut self.coverage;
        origin.inspect(|&origin| coverage.add(origin, -1.0));
        let gain =
            way.gain(coverage.price(cell), origin.map_or(0.0, |origin| coverage.price(origin)));
        let gains = gain > self.least_gain;
        if let Some(now_in) = if gains { Some(cell) } else { origin } {
            coverage.add(now_in, 1.0);
        }
        gains.then_some(Relocation { driver, cell, gain })
    }
}

//! Where an idle driver goes of its own accord.
//!
//! It stays where a tenth of the hour's past demand is within ten minutes' drive. From anywhere else it heads
//! for a zone that is drawn in proportion to that zone's demand times `exp(−km / 4)`.

use h3o::{LatLng, Resolution};
use indexmap::IndexMap;
use rand::Rng;
use rand::seq::IndexedRandom;

use crate::geo::{Place, Point};
use crate::kinds::fleet::Trip;
use crate::learner::{Time, Zone};

const CONTENT_SHARE: f64 = 0.1;
const CONTENT_SECONDS: f64 = 600.0;
const RANGE_KM: f64 = 4.0;

/// For each hour of the day, the zones that had pickups, each with its share of them.
pub struct KnownDemand([Vec<(Point, f64)>; 24]);

impl KnownDemand {
    /// A zone is the first pickup in an H3 cell of about a kilometre across.
    pub fn new(trips: &[(Time, Trip)], zone: &Zone) -> Self {
        let mut zones: IndexMap<_, (Place, [f64; 24])> = IndexMap::new();
        let mut totals = [0.0; 24];
        for (at, Trip { pickup, .. }) in trips {
            let cell = LatLng::new(pickup.lat, pickup.lon)
                .ok()
                .map(|place| place.to_cell(Resolution::Eight));
            let hour = zone.local(*at).part_of(24);
            zones.entry(cell).or_insert((*pickup, [0.0; 24])).1[hour] += 1.0;
            totals[hour] += 1.0;
        }
        Self(std::array::from_fn(|hour| {
            let busy = zones.values().filter(|(_, counts)| counts[hour] > 0.0);
            busy.map(|(place, counts)| (place.point(), counts[hour] / totals[hour])).collect()
        }))
    }

    /// Returns `None` if the driver is content where it is.
    pub fn destination(
        &self,
        from: Place,
        hour: usize,
        speed_kmh: f64,
        rng: &mut impl Rng,
    ) -> Option<Place> {
        let (zones, from) = (&self.0[hour], from.point());
        let near = zones
            .iter()
            .filter(|(zone, _)| zone.km_to(from) <= speed_kmh * CONTENT_SECONDS / 3600.0);
        if near.map(|(_, share)| share).sum::<f64>() >= CONTENT_SHARE {
            return None;
        }
        let pull = |&(zone, share): &(Point, f64)| share * (-zone.km_to(from) / RANGE_KM).exp();
        Some(zones.choose_weighted(rng, pull).ok()?.0.place())
    }
}

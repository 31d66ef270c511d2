//! Places on a spherical earth, and the great-circle distances between them.
//!
//! A distance comes from the chord between two unit vectors. Comparing chords needs no trigonometry,
//! which keeps a scan over thousands of drivers fast.
//!
//! ```text
//! distance = 2 R asin(chord / 2)
//! ```

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The earth's mean radius.
pub const EARTH_RADIUS_KM: f64 = 6_371.008_8;
/// Below this half chord, which is about 64 km of distance, `asin` is replaced by the first two terms
/// of its Taylor series. That is much faster, and within a city it is exact but for the last digits.
const SERIES_LIMIT: f64 = 0.005;
/// A place looks swapped if it is at least this far away, and swapping leaves only this share of that.
const SWAP_LEAST_KM: f64 = 50.0;
const SWAP_SHARE: f64 = 0.2;

/// In degrees.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Place {
    #[schema(minimum = -90, maximum = 90)]
    pub lat: f64,
    #[schema(minimum = -180, maximum = 180)]
    pub lon: f64,
}

/// A place as a unit vector from the earth's centre. In this form the date line and the poles need no
/// special handling.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Point(pub [f64; 3]);

/// The [`Point::squared_chord`] of two places so far apart.
pub fn squared_chord_of(km: f64) -> f64 {
    let half_angle = (km / EARTH_RADIUS_KM / 2.0).min(std::f64::consts::FRAC_PI_2);
    (2.0 * half_angle.sin()).powi(2)
}

impl Place {
    /// Whether it is (0, 0), which is what a GPS receiver with no fix reports.
    pub fn is_unset(self) -> bool {
        self.lat == 0.0 && self.lon == 0.0
    }

    /// Whether it is far from a place that it should be near, and would be near it with its latitude and
    /// longitude the other way round.
    pub fn looks_swapped_from(self, near: Self) -> bool {
        let km = near.km_to(self);
        let swapped = Self { lat: self.lon, lon: self.lat };
        km > SWAP_LEAST_KM && swapped.lat.abs() <= 90.0 && near.km_to(swapped) < SWAP_SHARE * km
    }

    pub fn point(self) -> Point {
        let (sin_lat, cos_lat) = self.lat.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.lon.to_radians().sin_cos();
        Point([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    }

    /// The great-circle distance.
    pub fn km_to(self, other: Self) -> f64 {
        self.point().km_to(other.point())
    }
}

impl Point {
    /// The place in the direction of this vector, which need not have a length of 1.
    pub fn place(self) -> Place {
        let [x, y, z] = self.0;
        Place { lat: z.atan2(x.hypot(y)).to_degrees(), lon: y.atan2(x).to_degrees() }
    }

    /// The squared length of the straight line through the earth, in earth radii. It rises with the
    /// great-circle distance, so it can stand in for that in comparisons.
    #[inline]
    pub fn squared_chord(self, other: Self) -> f64 {
        (0..3).map(|axis| (self.0[axis] - other.0[axis]).powi(2)).sum()
    }

    /// The great-circle distance.
    #[inline]
    pub fn km_to(self, other: Self) -> f64 {
        let half_chord = self.squared_chord(other).sqrt() / 2.0;
        let half_angle = if half_chord < SERIES_LIMIT {
            half_chord + half_chord * half_chord * half_chord * (1.0 / 6.0)
        } else {
            half_chord.min(1.0).asin()
        };
        2.0 * EARTH_RADIUS_KM * half_angle
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_hold_across_the_date_line_and_at_the_poles() {
        let km = |(lat, lon), (other_lat, other_lon)| {
            Place { lat, lon }.km_to(Place { lat: other_lat, lon: other_lon })
        };
        let degree = EARTH_RADIUS_KM.to_radians();
        for (found, degrees) in [
            (km((0.0, 179.95), (0.0, -179.95)), 0.1),
            (km((90.0, 10.0), (90.0, -170.0)), 0.0),
            (km((89.0, 0.0), (89.0, 180.0)), 2.0),
            (km((0.0, 0.0), (0.0, 180.0)), 180.0),
        ] {
            assert!((found - degrees * degree).abs() < 1e-6, "{found}");
        }
    }
}

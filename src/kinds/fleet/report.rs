//! What a fleet shows of itself. Here the value function goes by its name in the API, `worth`.

use h3o::{CellIndex, LatLng};
use serde_json::{Value, json};

use super::guide::{Guide, second_of_week};
use super::model::Model;
use super::policy::PolicyState;
use super::policy::dispatch::FleetView;
use super::spec::{Driver, Spec};
use crate::input::fields::Object;
use crate::learner::kind::details;
use crate::learner::settings::Settings;
use crate::learner::time::Local;

/// A long ride is taken to last this many times the mean.
const LONG_RIDE_IN_MEANS: f64 = 2.5;
/// Coordinates are rounded to six decimals, which is about 10 cm.
const STEPS_PER_DEGREE: f64 = 1e6;

/// Warns if a decision can time out while its driver is still on the ride.
pub fn timeout_warning(spec: &Spec, model: &Model, settings: &Settings) -> Option<String> {
    let timeout = settings.feedback_timeout_seconds;
    let mean_ride = model.rides.regressions.mean_duration_seconds().unwrap_or_default();
    (timeout < spec.max_pickup_seconds + LONG_RIDE_IN_MEANS * mean_ride).then(|| {
        format!(
            "a pickup and a long ride take more than `feedback_timeout_seconds` ({timeout}), \
             and a driver is sent out again once a ride that has no `duration_seconds` times out"
        )
    })
}

/// The number of idle drivers that have gone quiet, and get rides all the same.
pub fn quiet_drivers(FleetView { spec, model, context }: FleetView) -> usize {
    if spec.max_silence_seconds.is_some() {
        return 0;
    }
    let drivers = context.roster.iter().zip(model.drivers.records.values());
    let idle = drivers.filter(|((_, state), _)| !state.paused && state.held == 0);
    idle.filter(|(_, record)| model.drivers.is_quiet(record, context.now)).count()
}

/// Each driver's location, the value of being free where it next is, and any move that it is making.
pub fn driver_details(
    FleetView { spec, model, context }: FleetView,
    state: &PolicyState,
) -> Vec<Object> {
    let values = state.guide().map(|guide| guide.values_at(context.local()));
    let of_driver = |(index, driver): (usize, &Driver)| {
        let (cell, record) = (state.driver_cell(index), &model.drivers.records[index]);
        let worth = values.as_ref().zip(cell).map(|(values, cell)| values.value(cell as usize));
        let is_silent = model.drivers.is_silent(record, spec, context.now);
        details([
            ("location", json!(driver.location)),
            ("worth", worth.into()),
            ("moving_to", json!(record.standing_advice(context.now).map(|advice| advice.to))),
            ("silent", is_silent.then_some(true).into()),
        ])
    };
    spec.options.iter().enumerate().map(of_driver).collect()
}

/// These fields make the guide's whole view a GeoJSON document, with a feature for each cell.
pub fn guide_details(guide: Option<&Guide>, now: Local) -> Object {
    let features = guide.map(|guide| features(guide, now)).unwrap_or_default();
    details([
        ("type", "FeatureCollection".into()),
        ("resolution", guide.map(|guide| guide.grid.resolution).into()),
        ("features", features.into()),
    ])
}

fn features(guide: &Guide, now: Local) -> Vec<Value> {
    let midnight = second_of_week(now) - now.second_of_day;
    let feature = |(index, cell): (usize, CellIndex)| {
        let worth =
            |second_of_day: f64| rounded(guide.values.at(midnight + second_of_day).value(index));
        let by_hour: Vec<f64> = (0..24).map(|hour| worth(3600.0 * f64::from(hour))).collect();
        let properties = json!({
            "cell": cell.to_string(), "worth": worth(now.second_of_day), "worth_by_hour": by_hour,
        });
        json!({"type": "Feature", "geometry": polygon(cell), "properties": properties})
    };
    guide.grid.cells().enumerate().map(feature).collect()
}

/// Rounds to five significant digits, since the table has only single precision.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

fn polygon(cell: CellIndex) -> Value {
    let centre_lon = LatLng::from(cell).lng();
    let position = |corner: &LatLng| {
        // A cell on the date line must run a little past 180 degrees, and not around the world.
        let turns = ((corner.lng() - centre_lon) / 360.0).round();
        let lon = corner.lng() - 360.0 * turns;
        [lon, corner.lat()].map(|degrees| (degrees * STEPS_PER_DEGREE).round() / STEPS_PER_DEGREE)
    };
    let corners = cell.boundary();
    let closed_ring: Vec<[f64; 2]> = corners.iter().chain(corners.first()).map(position).collect();
    json!({"type": "Polygon", "coordinates": [closed_ring]})
}

//! A fleet's stored form.
//!
//! It is written out here because it cuts across the rooms: each driver's point, which belongs to the
//! model, is stored together with its cell, which belongs to the policy's state.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::model::Model;
use super::model::drivers::{Drivers, Watch};
use super::policy::PolicyState;
use super::spec::{Policy, Spec};
use crate::geo::Point;
use crate::kinds::shared::control;

type Control = control::Control<Policy, PolicyState>;

/// The parameters are references for writing, and owned values for reading.
#[derive(Serialize, Deserialize)]
struct StoredFleet<Spec, Drivers, RideLog, Guide, Control> {
    spec: Spec,
    drivers: Drivers,
    #[serde(rename = "past")]
    rides: RideLog,
    guide: Option<Guide>,
    #[serde(default = "Option::default")]
    control: Option<Control>,
}

#[derive(Serialize, Deserialize)]
struct StoredDrivers<Records, Movement> {
    #[serde(rename = "spots")]
    positions: Vec<StoredPosition>,
    #[serde(rename = "notes")]
    records: Records,
    #[serde(default)]
    watch: Watch,
    #[serde(default)]
    movement: Movement,
}

#[derive(Serialize, Deserialize)]
struct StoredPosition {
    point: Point,
    cell: Option<u32>,
}

pub fn serialize<S: Serializer>(
    spec: &Spec,
    model: &Model,
    policy_state: &PolicyState,
    control: &Option<Control>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let Model { drivers: Drivers { points, records, watch, movement, .. }, rides } = model;
    let position =
        |(driver, &point)| StoredPosition { point, cell: policy_state.driver_cell(driver) };
    let positions = points.iter().enumerate().map(position).collect();
    let drivers = StoredDrivers { positions, records, watch: *watch, movement };
    StoredFleet { spec, drivers, rides, guide: policy_state.guide(), control: control.as_ref() }
        .serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<(Spec, Model, PolicyState, Option<Control>), D::Error> {
    let StoredFleet { spec, drivers, rides, guide, control } =
        StoredFleet::deserialize(deserializer)?;
    let StoredDrivers { positions, records, watch, movement } = drivers;
    let (points, cells) = positions.iter().map(|position| (position.point, position.cell)).unzip();
    let model = Model { drivers: Drivers::restore(&spec, points, records, watch, movement), rides };
    Ok((spec, model, PolicyState::restore(guide, cells), control))
}

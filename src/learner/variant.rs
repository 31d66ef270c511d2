//! The two sides of an experiment.

use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    ToSchema,
    strum::IntoStaticStr,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Variant {
    /// The learner's own policy. Outside an experiment, all traffic is its.
    #[default]
    Treatment,
    /// The rule that it is compared with.
    Control,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct PerVariant<T> {
    pub control: T,
    pub treatment: T,
}

impl Variant {
    pub const BOTH: [Self; 2] = [Self::Treatment, Self::Control];

    pub fn is_treatment(&self) -> bool {
        *self == Self::Treatment
    }

    pub fn other(self) -> Self {
        if self.is_treatment() { Self::Control } else { Self::Treatment }
    }

    /// Its share of the traffic, given the control's.
    pub fn share(self, control_share: f64) -> f64 {
        if self.is_treatment() { 1.0 - control_share } else { control_share }
    }
}

impl<T> PerVariant<T> {
    pub fn from_fn(mut of: impl FnMut(Variant) -> T) -> Self {
        Self { control: of(Variant::Control), treatment: of(Variant::Treatment) }
    }
}

impl<T> Index<Variant> for PerVariant<T> {
    type Output = T;

    fn index(&self, variant: Variant) -> &T {
        if variant.is_treatment() { &self.treatment } else { &self.control }
    }
}

impl<T> IndexMut<Variant> for PerVariant<T> {
    fn index_mut(&mut self, variant: Variant) -> &mut T {
        if variant.is_treatment() { &mut self.treatment } else { &mut self.control }
    }
}

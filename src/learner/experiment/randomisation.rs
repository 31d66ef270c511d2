//! Gives each unit or window its variant.
//!
//! Each has a fixed rank between 0 and 1, which is a hash of it, and belongs to the control if that is
//! below the share. So nothing has to be stored for it, and lowering the share only ever moves units
//! from the control to the treatment. Changing a hash would move units in running experiments.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::terms::Design;
use crate::learner::Variant;
use crate::learner::ledger::budgets::Period;
use crate::learner::time::{DAY_SECONDS, Local};

/// This share of each window of time is left out, while what the window before it did wears off.
const WASHOUT_SHARE: f64 = 0.25;
/// The most windows that are balanced together.
const MAX_BLOCK: f64 = 20.0;
pub const STRATA: usize = 24;

/// Makes one experiment's ranks independent of every other's.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Salt(u64);

/// A stretch of traffic that has one variant.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub number: i64,
    /// The local hour at which it began, if that tells windows apart.
    pub stratum: u8,
    pub is_washing_out: bool,
}

/// Where the randomisation has put a unit or a window.
#[derive(Debug, Clone, Copy)]
pub struct Draw {
    pub variant: Variant,
    pub cluster: i64,
}

impl Salt {
    pub fn new(seed: u64, experiment: &str) -> Self {
        Self(Self(seed).hash(experiment.as_bytes())[0])
    }

    pub fn draw_unit(self, unit: &str, share: f64) -> Draw {
        let [rank, bucket] = self.hash(unit.as_bytes());
        Draw { variant: variant_at(fraction(rank), share), cluster: (bucket as u8).into() }
    }

    /// Windows come in the shortest blocks that have room for both variants, such as pairs for a share
    /// of a half. A block's ranks are evenly spaced from a random start, which balances it.
    pub fn draw_window(self, window: i64, share: f64) -> Draw {
        let lesser = share.min(1.0 - share);
        let size = (1.0 / lesser - 1e-9).ceil().min(MAX_BLOCK) as i64;
        let (block, position) = (window.div_euclid(size), window.rem_euclid(size));
        let start = fraction(self.hash(&block.to_le_bytes())[0]);
        Draw {
            variant: variant_at((start + position as f64 / size as f64).fract(), share),
            cluster: block,
        }
    }

    fn hash(self, bytes: &[u8]) -> [u64; 2] {
        let digest = Sha256::new_with_prefix(self.0.to_le_bytes()).chain_update(bytes).finalize();
        let (words, _) = digest.as_chunks::<8>();
        [words[0], words[1]].map(u64::from_le_bytes)
    }
}

impl Window {
    /// Returns `None` if the design has no windows. Those of time follow the local clock, so that they
    /// fall alike on every day.
    pub fn at(design: Design, local: Local, cycle: u64) -> Option<Self> {
        let hour =
            |second: f64| (second.rem_euclid(DAY_SECONDS) / DAY_SECONDS * STRATA as f64) as u8;
        match design {
            Design::Units => None,
            Design::Windows { seconds } => {
                let windows = (f64::from(local.date) * DAY_SECONDS + local.second_of_day) / seconds;
                let stratum =
                    if seconds < DAY_SECONDS { hour(windows.floor() * seconds) } else { 0 };
                let is_washing_out = windows - windows.floor() < WASHOUT_SHARE;
                Some(Self { number: windows.floor() as i64, stratum, is_washing_out })
            }
            Design::Cycles { period } => {
                let stratum =
                    if period == Some(Period::Hour) { hour(local.second_of_day) } else { 0 };
                Some(Self { number: cycle as i64, stratum, is_washing_out: false })
            }
        }
    }
}

/// A number from 0 up to 1.
fn fraction(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1_u64 << 53) as f64
}

fn variant_at(rank: f64, share: f64) -> Variant {
    if rank < share { Variant::Control } else { Variant::Treatment }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_get_their_share_and_only_move_one_way_in_a_ramp() {
        let salt = Salt::new(1, "launch");
        let in_control = |salt: Salt, share| -> Vec<u32> {
            let is_control = |unit: &u32| {
                salt.draw_unit(&format!("user-{unit}"), share).variant == Variant::Control
            };
            (0..10_000).filter(is_control).collect()
        };
        let [none, few, most, all] = [0.0, 0.2, 0.9, 1.0].map(|share| in_control(salt, share));
        assert_eq!((none.len(), all.len()), (0, 10_000));
        assert!(few.len().abs_diff(2_000) < 120 && most.len().abs_diff(9_000) < 100);
        assert!(few.iter().all(|unit| most.contains(unit)));
        let shared =
            in_control(Salt::new(1, "other"), 0.2).into_iter().filter(|unit| few.contains(unit));
        assert!(shared.count().abs_diff(400) < 70);
    }

    #[test]
    fn every_block_of_windows_is_balanced_and_every_place_in_it_is_fair() {
        let salt = Salt::new(1, "launch");
        for (share, size, controls) in
            [(0.5, 2_i64, 1..=1), (0.2, 5, 1..=1), (0.9, 10, 9..=9), (0.3, 4, 1..=2)]
        {
            let mut at_first_place = 0.0;
            for block in 0..2_000 {
                let is_control = |place| {
                    salt.draw_window(block * size + place, share).variant == Variant::Control
                };
                assert!(
                    controls.contains(&(0..size).filter(|&place| is_control(place)).count()),
                    "{share}"
                );
                at_first_place += f64::from(is_control(0)) / 2_000.0;
            }
            assert!((at_first_place - share).abs() < 0.035, "{share}: {at_first_place}");
        }
    }
}

//! Faults in rewards that every kind which learns them must survive.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{Rig, cabs, chosen};
use crate::input::refusal::Refusal;
use crate::learner::WarningCode::{self, HoldingBack, RewardChanged, RewardOutlier};
use crate::learner::random::Rng;
use crate::learner::wire::{Decision, ReceiptStatus};

const KINDS: [&str; 4] = ["budgeted", "exposure", "incentives", "positioning"];

/// A learner that chooses one of the options `a`, `b` and `c` at a time.
struct Chooser {
    rig: Rig,
    kind: &'static str,
    rng: Rng,
}

impl Chooser {
    fn new(kind: &'static str) -> Self {
        let options = json!([{"id": "a"}, {"id": "b"}, {"id": "c"}]);
        let mut spec = json!({"kind": kind, "clock": "event", "seed": 1, "options": options});
        match kind {
            "exposure" => spec["phase_length"] = 100.into(),
            "incentives" => spec["agents"] = json!([{"id": "0"}]),
            _ => {}
        }
        Self { rig: Rig::new(spec), kind, rng: Rng::seed_from_u64(1) }
    }

    fn arrive(&mut self) -> Decision {
        let round = json!({"agents": [{"id": "0", "costs": {"a": 0, "b": 0, "c": 0}}]});
        self.rig.arrive(if self.kind == "positioning" { round } else { json!({}) })
    }

    fn feedback(&self, decision: &Decision, reward: f64, event: Option<&str>) -> Value {
        let mut feedback = json!({"id": decision.id, "event": event, "reward": reward});
        if self.kind == "positioning" && event.is_none() {
            feedback["demand"] = json!({"a": 1, "b": 1, "c": 1});
        }
        feedback
    }

    /// Plays so many rounds at these click rates, and returns how often each option was chosen.
    fn play(&mut self, rounds: usize, rates: [f64; 3]) -> [usize; 3] {
        let mut counts = [0; 3];
        for _ in 0..rounds {
            let decision = self.arrive();
            let Some(option) = ["a", "b", "c"].iter().position(|id| *id == chosen(&decision))
            else {
                continue;
            };
            counts[option] += 1;
            let reward = f64::from(self.rng.random_bool(rates[option]));
            self.rig.report(self.feedback(&decision, reward, None));
        }
        counts
    }

    fn warns(&self, code: WarningCode) -> bool {
        self.rig.stats().warnings.iter().any(|warning| warning.code == code)
    }
}

#[test]
fn one_huge_reward_does_not_spoil_what_is_learnt() {
    for (kind, earlier_rounds) in KINDS.into_iter().flat_map(|kind| [(kind, 0), (kind, 50)]) {
        let mut chooser = Chooser::new(kind);
        chooser.play(earlier_rounds, [0.2, 0.2, 0.7]);
        let decision = chooser.arrive();
        chooser.rig.report(chooser.feedback(&decision, 50_000.0, None));
        chooser.play(1500, [0.2, 0.2, 0.7]);
        let counts = chooser.play(500, [0.2, 0.2, 0.7]);
        assert!(counts[2] > 400 && chooser.warns(RewardOutlier), "{kind}: {counts:?}");
        assert!(chooser.rig.stats().totals.reward > 50_000.0);
    }
}

#[test]
fn a_best_option_that_stops_paying_is_soon_dropped() {
    for kind in KINDS {
        let mut chooser = Chooser::new(kind);
        chooser.play(5000, [0.6, 0.3, 0.1]);
        assert!(!chooser.warns(RewardChanged), "{kind}");
        let counts = chooser.play(1000, [0.0, 0.3, 0.1]);
        assert!(counts[0] < 250 && chooser.warns(RewardChanged), "{kind}: {counts:?}");
    }
}

#[test]
fn early_losses_do_not_stop_a_learner_for_good() {
    for kind in KINDS {
        let mut chooser = Chooser::new(kind);
        let has_warned = (0..500).any(|round| {
            let decision = chooser.arrive();
            if decision.reason.is_none() {
                chooser.rig.report(chooser.feedback(&decision, [-0.01, -0.02][round % 2], None));
            }
            chooser.warns(HoldingBack)
        });
        assert_eq!(has_warned, ["budgeted", "incentives"].contains(&kind), "{kind}");
        let counts = chooser.play(1000, [0.5; 3]);
        assert!(
            counts.iter().sum::<usize>() > 850 && !chooser.warns(HoldingBack),
            "{kind}: {counts:?}"
        );
    }
}

#[test]
fn later_events_are_learnt_and_count_once() {
    for kind in KINDS {
        let mut chooser = Chooser::new(kind);
        let (mut ordered, mut total) = (0, 0.0);
        for round in 0..600 {
            let decision = chooser.arrive();
            let (click, order) = if chosen(&decision) == "b" { (1.0, 4.0) } else { (2.0, -0.5) };
            chooser.rig.report(chooser.feedback(&decision, click, None));
            for expected in [ReceiptStatus::Recorded, ReceiptStatus::Duplicate] {
                assert_eq!(
                    chooser.rig.report(chooser.feedback(&decision, order, Some("order"))),
                    expected
                );
            }
            let changed = chooser.rig.try_report(chooser.feedback(&decision, 9.0, Some("order")));
            assert!(matches!(changed, Err(Refusal::Conflict(_))));
            ordered += usize::from(round >= 300 && chosen(&decision) == "b");
            total += click + order;
        }
        let before = chooser.rig.state();
        chooser.rig.restart();
        assert!(chooser.rig.state() == before);
        let totals = chooser.rig.stats().totals;
        assert!(
            ordered > 250 && (totals.reward, totals.feedback) == (total, 600),
            "{kind}: {ordered}"
        );
    }
}

#[test]
fn an_event_cannot_free_an_option_or_follow_a_cancellation() {
    let mut rig = Rig::new(cabs(&[1.0]));
    let tip = |decision: &Decision| json!({"id": decision.id, "event": "tip", "reward": 2});
    let cancelled = rig.peek(json!({}));
    let ride = rig.arrive(json!({}));
    for decision in [&cancelled, &ride] {
        assert!(matches!(rig.try_report(tip(decision)), Err(Refusal::Conflict(_))));
    }
    rig.report(json!({"id": ride.id, "reward": 10}));
    rig.report(tip(&ride));
    assert_eq!(rig.stats().options[0].estimate, Some(12.0));
}

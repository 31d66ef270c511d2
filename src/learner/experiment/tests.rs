//! The statistics, on outcomes that are made up without a learner.

use rand::{RngExt, SeedableRng};

use super::terms::Design;
use super::*;
use crate::learner::ledger::enrolment::Enrolment;
use crate::learner::random::Rng;
use crate::learner::{Time, Variant, Zone};

const HOURLY: Design = Design::Windows { seconds: 3_600.0 };

struct Trial {
    experiment: Experiment,
    arrivals: u64,
    now: Time,
}

struct Open(u64, Enrolment);

fn outcome(reward: Option<f64>) -> Outcome {
    Outcome {
        has_arrived: true,
        is_open: reward.is_none(),
        reward: reward.unwrap_or(0.0),
        ..Outcome::default()
    }
}

impl Trial {
    fn new(design: Design, share: f64, seed: u64) -> Self {
        let terms =
            Terms { id: "test".into(), share, control: CALLER.into(), design, stop_on_harm: false };
        Self {
            experiment: Experiment::new(terms, "auto", seed, 0),
            arrivals: 0,
            now: Time::default(),
        }
    }

    fn arrive(&mut self, unit: u64, seconds: f64) -> Open {
        self.now = Time::default().plus_seconds(seconds);
        let window = Window::at(self.experiment.terms.design, Zone::utc().local(self.now), 0);
        let enrolment = self.experiment.enrol(&unit.to_string(), window);
        let subject = Subject { number: self.arrivals, deadline: self.now, enrolment: &enrolment };
        self.experiment.admit(subject, false, self.now);
        self.experiment.book(subject, &Outcome::default(), &outcome(None), self.now);
        self.arrivals += 1;
        Open(self.arrivals - 1, enrolment)
    }

    fn report(&mut self, Open(number, enrolment): Open, reward: f64) {
        let subject = Subject { number, deadline: self.now, enrolment: &enrolment };
        self.experiment.book(subject, &outcome(None), &outcome(Some(reward)), self.now);
    }

    fn play(&mut self, unit: u64, seconds: f64, reward: impl FnOnce(Variant) -> f64) {
        let open = self.arrive(unit, seconds);
        let variant = open.1.variant;
        self.report(open, reward(variant));
    }

    fn lift(&self) -> Option<Estimate> {
        self.experiment.summary().lift
    }

    fn excludes(&self, value: f64) -> bool {
        self.lift().is_some_and(|lift| !(lift.lower..=lift.upper).contains(&value))
    }
}

/// The number of 100 experiments without a true difference whose interval ever excludes 0.
fn false_alarms(
    design: Design,
    share: f64,
    mut reward: impl FnMut(u64, f64, &mut Rng) -> f64,
) -> usize {
    let raises_alarm = |&seed: &u64| {
        let (mut trial, mut rng) = (Trial::new(design, share, seed), Rng::seed_from_u64(seed));
        let has_alarm = (0..4_000).any(|step| {
            // A few users make much of the traffic.
            let (unit, seconds) =
                ((600.0 * rng.random::<f64>().powi(3)) as u64, f64::from(step) * 150.0);
            trial.play(unit, seconds, |_| reward(unit, seconds / 3_600.0, &mut rng));
            step % 20 == 0 && trial.excludes(0.0)
        });
        assert!(has_alarm || trial.lift().is_some());
        has_alarm
    };
    (0..100).filter(raises_alarm).count()
}

#[test]
fn users_who_return_and_differ_raise_few_false_alarms() {
    for share in [0.5, 0.1] {
        let alarms = false_alarms(Design::Units, share, |unit, _, rng| {
            f64::from(rng.random_bool([0.02, 0.1, 0.6][unit as usize % 3]))
        });
        assert!(alarms <= 5, "{share}: {alarms}");
    }
}

#[test]
fn rare_clicks_raise_few_false_alarms() {
    for design in [Design::Units, HOURLY] {
        let alarms = false_alarms(design, 0.2, |_, _, rng| f64::from(rng.random_bool(0.01)));
        assert!(alarms <= 5, "{design:?}: {alarms}");
    }
}

#[test]
fn good_and_bad_hours_raise_few_false_alarms() {
    let alarms = false_alarms(HOURLY, 0.5, |_, hours, rng| {
        5.0 * (hours / 24.0 * std::f64::consts::TAU).sin()
            + (hours.floor() * 7.7).sin()
            + rng.random::<f64>()
    });
    assert!(alarms <= 5, "{alarms}");
}

#[test]
fn the_time_of_day_and_the_start_of_a_window_are_kept_out_of_the_lift() {
    let (mut trial, mut rng) = (Trial::new(HOURLY, 0.5, 1), Rng::seed_from_u64(1));
    for minute in 0..10 * 1_440 {
        let of_hour = 100.0 * f64::from(minute / 60 % 2);
        let gain = if minute % 60 < 15 { -50.0 } else { 1.0 };
        trial.play(0, f64::from(minute) * 60.0, |variant| {
            of_hour + gain * f64::from(variant.is_treatment()) + rng.random::<f64>()
        });
    }
    let lift = trial.lift().unwrap();
    assert!(
        0.9 < lift.lower && lift.lower < 1.0 && 1.0 < lift.upper && lift.upper < 1.1,
        "{lift:?}"
    );
    assert_eq!(trial.experiment.report(trial.now).left_out, 10 * 1_440 / 4);
}

#[test]
fn a_ramp_does_not_turn_a_trend_into_a_lift() {
    let (mut trial, mut rng) = (Trial::new(Design::Units, 1.0, 1), Rng::seed_from_u64(1));
    for (share, level) in [(1.0, 0.0), (0.9, 1.0), (0.1, 2.0), (0.0, 9.0)] {
        trial.experiment.amend(Terms { share, ..trial.experiment.terms.clone() });
        for _ in 0..5_000 {
            trial.play(trial.arrivals, 0.0, |_| level + rng.random::<f64>());
        }
    }
    let report = trial.experiment.report(trial.now);
    let lift = report.summary.lift.unwrap();
    assert!(lift.lower < 0.0 && 0.0 < lift.upper && lift.upper < 0.15, "{lift:?}");
    assert_eq!((report.counted, report.left_out), (10_000, 10_000));
    assert!(report.split.unwrap().is_as_set);
}

#[test]
fn feedback_that_is_slower_for_one_variant_shows_no_lift() {
    let (mut trial, mut rng) = (Trial::new(Design::Units, 0.5, 1), Rng::seed_from_u64(1));
    let mut slow = std::collections::VecDeque::new();
    for unit in 0..20_000 {
        let (open, reward) = (trial.arrive(unit, 0.0), f64::from(rng.random_bool(0.3)));
        if reward > 0.0 && open.1.variant == Variant::Control {
            slow.push_back(open);
        } else {
            trial.report(open, reward);
        }
        if let Some(open) = slow.pop_front_if(|open| open.0 + 5_000 < unit) {
            trial.report(open, 1.0);
        }
        assert!(unit % 50 != 0 || !trial.excludes(0.0), "{unit}");
    }
    let report = trial.experiment.report(trial.now);
    assert!(
        (5_000..6_000).contains(&report.pending) && report.summary.lift.is_some(),
        "{report:?}"
    );
}

#[test]
fn the_relative_lift_and_the_time_to_go_are_near_the_truth() {
    let (mut trial, mut rng) = (Trial::new(Design::Units, 0.5, 1), Rng::seed_from_u64(1));
    let mut forecasts = Vec::new();
    while !trial.excludes(0.0) {
        for _ in 0..100 {
            let (unit, noise) = (trial.arrivals, 20.0 * (rng.random::<f64>() - 0.5));
            trial.play(unit, unit as f64, |variant| {
                10.0 + 0.3 * f64::from(variant.is_treatment()) + noise
            });
        }
        let remaining = trial.experiment.report(trial.now).remaining;
        forecasts.extend(remaining.map(|remaining| trial.arrivals as f64 + remaining.seconds));
    }
    let halfway = forecasts[forecasts.len() * 3 / 4] / trial.arrivals as f64;
    assert!((0.7..3.0).contains(&halfway), "{halfway}");
    let relative = trial.experiment.summary().relative_lift.unwrap();
    assert!(0.0 < relative.lower && relative.lower < 0.03 && 0.03 < relative.upper, "{relative:?}");
}

#[test]
fn a_variant_whose_users_come_twice_as_often_fails_the_check_of_the_split() {
    let mut trial = Trial::new(Design::Units, 0.5, 1);
    for unit in 0..2_000 {
        let variant = trial.experiment.enrol(&unit.to_string(), None).variant;
        (0..=u8::from(variant.is_treatment())).for_each(|_| trial.play(unit, 0.0, |_| 1.0));
    }
    let split = trial.experiment.report(trial.now).split.unwrap();
    assert!(
        !split.is_as_set && split.expected_share == 0.5 && split.observed_share < 0.37,
        "{split:?}"
    );
    assert_eq!(trial.experiment.warnings().count(), 1);
    assert!(!trial.excludes(0.0));
}

//! Experiments in the shared state machine, on learners of several kinds.

use super::*;
use crate::learner::experiment::{ExperimentReport, ExperimentStatus, Verdict};
use crate::learner::ledger::enrolment::Allocation;

fn trial(share: f64, control: &str) -> Value {
    json!({"experiment": {"id": "launch", "share": share, "control": control}})
}

fn ads(extra: Value) -> Value {
    let ad = |id| json!({"id": id, "max_consumption": {"usd": 1}});
    let spec = json!({
        "kind": "budgeted", "clock": "event", "seed": 1, "budgets": {"usd": 1e6}, "options": [ad("good"), ad("bad")],
    });
    with(spec, extra)
}

fn stock(extra: Value) -> Value {
    let spec = json!({
        "kind": "matching", "clock": "event", "seed": 1, "options": [{"id": "a", "capacity": 4}],
        "types": [{"id": "low", "rate": 6}, {"id": "high", "rate": 6}],
        "edges": [{"option": "a", "type": "low", "weight": 1}, {"option": "a", "type": "high", "weight": 10}],
    });
    with(spec, extra)
}

impl Rig {
    fn experiment(&self) -> ExperimentReport {
        self.learner.experiment(self.wall).unwrap()
    }

    fn change(&mut self, spec: Value) -> Result<Vec<String>, Refusal> {
        self.learner.configure(spec, self.wall)
    }

    /// An arrival of `ads` whose caller would show `default`. Only `good` earns anything.
    fn show(&mut self, unit: u32, default: &str) -> Decision {
        let decision = self.arrive(json!({"unit": unit.to_string(), "default": [default]}));
        if decision.reason.is_none() {
            self.report(json!({"id": decision.id, "reward": u8::from(chosen(&decision) == "good"), "consumption": {"usd": 1}}));
        }
        decision
    }
}

fn pointer_of(refusal: Refusal) -> String {
    let Refusal::Invalid { errors, .. } = refusal else { panic!("{refusal}") };
    errors[0].pointer.clone()
}

#[test]
fn the_way_in_is_shadow_mode_then_a_share_then_all() {
    let mut rig = Rig::new(ads(trial(1.0, "caller")));
    for unit in 0..400 {
        let default = ["good", "bad", "bad", "bad"][unit as usize % 4];
        let decision = rig.show(unit, default);
        assert_eq!((chosen(&decision), decision.policy.as_deref()), (default, Some("caller")));
        assert!(
            unit < 300 || decision.shadow == Some(Allocation::Options(vec!["good".into()])),
            "{decision:?}"
        );
    }
    let report = rig.experiment();
    assert!(
        (report.shadow.unwrap().agreement - 0.25).abs() < 0.03 && report.summary.lift.is_none()
    );
    assert!(report.notes[0].contains("cannot show the lift"));

    rig.change(ads(trial(0.8, "caller"))).unwrap();
    let variants: Vec<_> = (0..1_000).map(|unit| rig.show(unit, "bad").variant).collect();
    let report = rig.experiment();
    assert!(
        report.summary.lift.unwrap().value > 0.97 && report.verdict == Verdict::Better,
        "{report:?}"
    );
    assert_eq!((report.counted, report.left_out), (1_000, 400));
    rig.restart();
    assert!((0..1_000).all(|unit| rig.show(unit, "bad").variant == variants[unit as usize]));

    rig.change(ads(trial(0.0, "caller"))).unwrap();
    assert!((0..50).all(|unit| rig.show(unit, "bad").variant == Some(Variant::Treatment)));
    rig.change(ads(json!({}))).unwrap();
    assert_eq!(
        (rig.arrive(json!({})).variant, rig.experiment().summary.status),
        (None, ExperimentStatus::Ended)
    );
    assert_eq!(rig.experiment().counted, 2_000);
}

#[test]
fn each_variant_spends_its_own_part_of_a_budget_in_each_period() {
    let extra = json!({"policy": "uniform", "period": "day", "budgets": {"usd": 100}});
    let mut rig = Rig::new(ads(with(trial(0.2, "caller"), extra)));
    for day in 1..=2 {
        rig.learner.move_clock(at(f64::from(day) * 86_400.0)).unwrap();
        let is_control = |rig: &mut Rig, unit: u32| {
            rig.peek(json!({"unit": unit.to_string(), "default": []})).variant
                == Some(Variant::Control)
        };
        let greedy_user = (0..).find(|&unit| is_control(&mut rig, unit)).unwrap();
        assert_eq!((0..150).filter(|_| rig.show(greedy_user, "good").reason.is_none()).count(), 20);
        (0..300).for_each(|unit| drop(rig.show(unit, "good")));
        let variants = rig.experiment().variants;
        assert_eq!(
            [variants.control.spend["usd"], variants.treatment.spend["usd"]],
            [20.0, 80.0].map(|part| part * f64::from(day))
        );
        assert_eq!(rig.stats().budgets["usd"].spent, 100.0);
    }
    assert!(rig.experiment().overruled > 200);
}

#[test]
fn auto_paces_its_own_part_of_a_budget() {
    let extra = json!({"horizon": 2_000, "budgets": {"usd": 400}});
    let mut rig = Rig::new(ads(with(trial(0.5, "uniform"), extra)));
    let mut spent_by = |arrivals: std::ops::Range<u32>| {
        arrivals.for_each(|unit| drop(rig.show(unit, "good")));
        let variants = rig.experiment().variants;
        [variants.control.spend["usd"], variants.treatment.spend["usd"]]
    };
    let [control, treatment] = spent_by(0..1_000);
    assert!(control == 200.0 && (80.0..125.0).contains(&treatment), "{control} {treatment}");
    assert!(spent_by(1_000..2_000)[1] > 190.0);
}

#[test]
fn a_harmful_treatment_is_stopped_until_the_stop_is_turned_off() {
    let spec = |share: f64, stop_on_harm: bool| {
        ads(
            json!({"policy": "uniform", "experiment": {"id": "launch", "share": share, "control": "caller", "stop_on_harm": stop_on_harm}}),
        )
    };
    let mut rig = Rig::new(spec(0.5, true));
    let treated = |rig: &mut Rig| {
        (0..600).filter(|&unit| rig.show(unit, "good").variant == Some(Variant::Treatment)).count()
    };
    assert!((30..200).contains(&treated(&mut rig)));
    assert_eq!(rig.stats().warnings[0].code, WarningCode::ExperimentStopped);
    rig.change(spec(0.4, true)).unwrap();
    rig.restart();
    assert_eq!(
        (treated(&mut rig), rig.experiment().summary.status),
        (0, ExperimentStatus::Stopped)
    );
    rig.change(spec(0.5, false)).unwrap();
    assert!(treated(&mut rig) > 250 && rig.experiment().verdict == Verdict::Worse);
}

#[test]
fn a_later_event_keeps_arrivals_out_of_the_lift_until_their_deadline() {
    let mut rig = Rig::new(ads(trial(0.5, "uniform")));
    let first = rig.show(0, "good");
    assert_eq!(rig.experiment().counted, 1);
    rig.report(json!({"id": first.id, "event": "order", "reward": 40}));
    rig.show(1, "good");
    let report = rig.experiment();
    assert_eq!((report.counted, report.pending), (1, 1));
    assert_eq!(
        report.variants.control.reward + report.variants.treatment.reward,
        rig.stats().totals.reward
    );
}

#[test]
fn supply_that_comes_back_is_switched_by_windows_whatever_the_unit() {
    let mut rig =
        Rig::new(with(cabs(&[2.0, 1.0]), with(trial(0.5, "caller"), json!({"policy": "greedy"}))));
    assert_eq!(rig.learner.spec().spec["experiment"]["window_seconds"], 7_200.0);
    let mut variants = Vec::new();
    for step in 0..10 * 48 {
        let decision = rig.arrive(json!({"type": "ride", "at": at(f64::from(step) * 1_800.0), "unit": step.to_string(), "default": ["c1"]}));
        assert_eq!(chosen(&decision) == "c1", decision.variant == Some(Variant::Control));
        rig.report(json!({"id": decision.id}));
        variants.push(decision.variant);
    }
    assert!(
        variants.chunks(8).all(|pair| pair[..4] == [pair[0]; 4]
            && pair[4..] == [pair[7]; 4]
            && pair[0] != pair[7])
    );
    let report = rig.experiment();
    assert_eq!(
        (report.summary.lift.unwrap().value, report.left_out, report.verdict),
        (1.0, 120, Verdict::Better)
    );
}

#[test]
fn the_caller_keeps_to_the_hard_limits_and_does_not_wait() {
    let mut rig = Rig::new(with(cabs(&[2.0, 1.0]), trial(1.0, "caller")));
    let mut ask = |default: Value| {
        rig.try_arrive(json!({"type": "ride", "default": default, "wait_seconds": 60}))
    };
    assert_eq!(chosen(&ask(json!(["c1"])).unwrap()), "c1");
    assert_eq!(chosen(&ask(json!(["c1"])).unwrap()), "none_available");
    assert_eq!(ask(json!(["gone"])).unwrap().ignored, ["gone"]);
    for bad in [Value::Null, json!(["c0", "c1"]), json!({"agent": "c0"}), json!("c0")] {
        assert_eq!(pointer_of(ask(bad).unwrap_err()), "/default");
    }
    assert_eq!(rig.experiment().overruled, 2);
}

#[test]
fn a_floor_overrules_the_caller_only_when_it_must() {
    let options = json!([{"id": "big"}, {"id": "small", "floor": 3, "protected": true}]);
    let mut rig = Rig::new(with(
        json!({"kind": "exposure", "clock": "event", "phase_length": 10, "options": options}),
        trial(1.0, "caller"),
    ));
    let shown: Vec<bool> =
        (0..10).map(|_| chosen(&rig.arrive(json!({"default": ["big"]}))) == "big").collect();
    assert_eq!(shown, [[true; 7].as_slice(), &[false; 3]].concat());
}

#[test]
fn a_wait_counts_for_the_variant_of_its_arrival() {
    let mut rig = Rig::new(with(cabs(&[2.0]), trial(1.0, "greedy")));
    let first = rig.arrive(json!({"type": "ride", "at": at(0.0)}));
    rig.arrive(json!({"type": "ride", "wait_seconds": 500}));
    rig.arrive(json!({"type": "ride", "wait_seconds": 50}));
    rig.report(json!({"id": first.id, "at": at(100.0)}));
    let served = rig.updates().remove(1);
    assert_eq!((chosen(&served), served.policy.as_deref()), ("c0", Some("greedy")));
    let control = rig.experiment().variants.control;
    assert_eq!(control.arrivals, 3);
    assert!((control.mean_wait_seconds.unwrap() - 50.0).abs() < 1e-6);
    assert!((control.served_share.unwrap() - 2.0 / 3.0).abs() < 1e-6);
}

#[test]
fn stock_is_switched_by_whole_periods_and_a_control_follows_its_own_guide() {
    let mut rig =
        Rig::new(stock(with(trial(0.5, "auto"), json!({"period": "day", "policy": "greedy"}))));
    for day in 0..30 {
        let arrive = |hour: u32| {
            let arrival_type = if hour < 6 { "low" } else { "high" };
            rig.arrive(
                json!({"type": arrival_type, "at": at(f64::from(day * 24 + hour) * 3_600.0)}),
            )
            .variant
        };
        let variants: Vec<_> = (0..12).map(arrive).collect();
        assert!(variants.iter().all(|variant| *variant == variants[0]));
    }
    let report = rig.experiment();
    assert!(report.verdict == Verdict::Worse && report.left_out == 0, "{report:?}");
    assert_eq!(report.variants.treatment.reward, 15.0 * 4.0);
}

#[test]
fn a_design_that_is_not_valid_is_refused_with_its_reason() {
    let windows = json!({"experiment": {"id": "launch", "share": 0.5, "control": "caller", "window_seconds": 600}});
    for (spec, pointer, words) in [
        (stock(trial(0.5, "greedy")), "/experiment", "never refilled"),
        (
            stock(with(windows.clone(), json!({"period": "day"}))),
            "/experiment/window_seconds",
            "whole period",
        ),
        (ads(windows), "/experiment/window_seconds", "outlasts"),
        (ads(trial(1.5, "caller")), "/experiment/share", "1.5"),
        (ads(trial(0.5, "unifrom")), "/experiment/control", "did you mean `uniform`"),
        (ads(trial(0.5, "semi_bwk")), "/horizon", "`semi_bwk` needs"),
    ] {
        let refusal = create(spec, 0).err().unwrap();
        assert!(refusal.to_string().contains(words), "{refusal}");
        assert_eq!(pointer_of(refusal), pointer);
    }
    assert!(create(stock(trial(1.0, "greedy")), 0).is_ok());
}

#[test]
fn another_comparison_needs_another_id_and_starts_afresh() {
    let mut rig = Rig::new(ads(trial(0.5, "uniform")));
    let open = rig.arrive(json!({}));
    for spec in
        [ads(trial(0.5, "caller")), ads(with(trial(0.5, "uniform"), json!({"policy": "uniform"})))]
    {
        assert_eq!(pointer_of(rig.change(spec).unwrap_err()), "/experiment/id");
    }
    rig.change(ads(json!({"experiment": {"id": "second", "share": 0.5, "control": "caller"}})))
        .unwrap();
    rig.report(json!({"id": open.id, "reward": 5}));
    let variants = rig.experiment().variants;
    assert_eq!([variants.control.reward, variants.treatment.reward], [0.0; 2]);
}

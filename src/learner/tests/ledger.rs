//! Open decisions, timeouts and the limits that no policy may break.

use super::*;

const POLICIES: [&str; 7] =
    ["auto", "attenuated", "lp", "lp_safe", "lp_epsilon", "greedy", "uniform"];

#[test]
fn only_eligible_options_are_assigned_even_if_worst() {
    for policy in POLICIES {
        let mut rig = Rig::new(with(cabs(&[9.0, 5.0, 0.0]), json!({"policy": policy})));
        assert_eq!(chosen(&rig.peek(json!({"eligible": ["c2"]}))), "c2");
        assert_eq!(chosen(&rig.peek(json!({"exclude": ["c0", "c1"]}))), "c2");
        assert_eq!(chosen(&rig.peek(json!({"eligible": []}))), "none_available");
        assert_eq!(
            chosen(&rig.peek(json!({"eligible": ["c1"], "exclude": ["c1"]}))),
            "none_available"
        );
    }
}

#[test]
fn an_option_holds_as_many_decisions_as_its_capacity() {
    let mut rig = Rig::new(with(cabs(&[1.0]), json!({"options": [{"id": "c0", "capacity": 2}]})));
    let answers: Vec<_> = (0..3).map(|_| rig.arrive(json!({}))).collect();
    assert_eq!(answers.iter().map(chosen).collect::<Vec<_>>(), ["c0", "c0", "none_available"]);

    rig.learner.patch_option("c0", json!({"capacity": 1}), false, rig.wall).unwrap();
    rig.report(json!({"id": "a1"}));
    assert_eq!(chosen(&rig.arrive(json!({}))), "none_available");
    rig.report(json!({"id": "a2"}));
    assert_eq!(chosen(&rig.arrive(json!({}))), "c0");
}

#[test]
fn a_timeout_frees_the_option_and_late_feedback_does_not_free_it_again() {
    let mut rig = Rig::new(with(cabs(&[2.0]), json!({"feedback_timeout_seconds": 600})));
    rig.arrive(json!({"id": "vanished", "at": at(0.0)}));
    assert_eq!(chosen(&rig.arrive(json!({"at": at(599.0)}))), "none_available");
    assert_eq!(chosen(&rig.arrive(json!({"id": "newer", "at": at(600.0)}))), "c0");

    let late = json!({"id": "vanished", "reward": 7});
    assert_eq!(rig.report(late.clone()), ReceiptStatus::Late);
    assert_eq!(rig.report(late), ReceiptStatus::Duplicate);
    assert_eq!(chosen(&rig.arrive(json!({}))), "none_available");
    assert_eq!(rig.report(json!({"id": "newer", "at": at(1200.0)})), ReceiptStatus::Recorded);

    let totals = rig.stats().totals;
    assert_eq!((totals.reward, totals.feedback, totals.timed_out, totals.late), (9.0, 2, 1, 1));
}

#[test]
fn a_cancellation_frees_at_once_and_teaches_nothing() {
    let mut rig = Rig::new(cabs(&[2.0]));
    rig.arrive(json!({"id": "a", "at": at(0.0)}));
    let inputs = rig.learner.guide_inputs();
    rig.report(json!({"id": "a", "at": at(60.0), "cancelled": true, "reward": 5}));
    assert_eq!(rig.learner.guide_inputs(), inputs);
    assert_eq!((rig.stats().totals.reward, rig.stats().options[0].estimate), (5.0, None));
    assert_eq!(chosen(&rig.arrive(json!({}))), "c0");
}

#[test]
fn open_decisions_outlive_their_option_and_their_spec() {
    let mut rig = Rig::new(cabs(&[2.0, 1.0]));
    rig.arrive(json!({"id": "first", "eligible": ["c0"]}));
    rig.arrive(json!({"id": "second"}));
    rig.learner.remove_option("c0", rig.wall).unwrap();
    assert_eq!(chosen(&rig.arrive(json!({"id": "first", "eligible": ["c0"]}))), "c0");

    // The driver who is added again is still on the first ride.
    rig.learner
        .configure(
            json!({"kind": "reusable", "clock": "event", "options": [{"id": "c0"}]}),
            rig.wall,
        )
        .unwrap();
    assert_eq!(chosen(&rig.arrive(json!({}))), "none_available");
    assert_eq!(rig.report(json!({"id": "second"})), ReceiptStatus::Recorded);
    assert_eq!(rig.report(json!({"id": "first"})), ReceiptStatus::Recorded);
    assert_eq!((rig.stats().totals.reward, rig.stats().pending), (3.0, 0));
    assert_eq!(chosen(&rig.arrive(json!({}))), "c0");
}

#[test]
fn a_new_spec_keeps_pauses_and_what_was_learnt() {
    let mut rig = Rig::new(cabs(&[2.0, 1.0]));
    rig.arrive(json!({"id": "a"}));
    rig.report(json!({"id": "a", "reward": 4}));
    rig.learner.patch_option("c0", json!({"paused": true}), true, rig.wall).unwrap();
    rig.learner.configure(cabs(&[3.0, 1.0, 0.5]), rig.wall).unwrap();
    assert_eq!(rig.stats().options[0].estimate, Some(4.0));
    assert_eq!(chosen(&rig.arrive(json!({}))), "c1");
}

#[test]
fn a_retry_may_be_spelt_differently_but_not_changed() {
    let mut rig = Rig::new(cabs(&[2.0, 1.0]));
    let first = rig.arrive(
        json!({"id": "a", "at": "2023-02-01T08:00:00-05:00", "weights": {"c0": 1, "c1": 2.5}}),
    );
    let respelt = json!({"weights": {"c1": 2.5, "c0": 1.0}, "type": null, "at": "2023-02-01T13:00:00Z", "id": "a"});
    assert_eq!(rig.arrive(respelt), first);
    assert!(matches!(rig.try_arrive(json!({"id": "a"})), Err(Refusal::Conflict(_))));

    assert_eq!(rig.report(json!({"id": "a", "reward": 3})), ReceiptStatus::Recorded);
    assert_eq!(
        rig.report(json!({"id": "a", "outcomes": [{"option": "c1", "reward": 3.0}]})),
        ReceiptStatus::Duplicate
    );
    assert!(matches!(rig.try_report(json!({"id": "a", "reward": 4})), Err(Refusal::Conflict(_))));
    assert_eq!((rig.stats().totals.arrivals, rig.stats().totals.reward), (1, 3.0));
}

#[test]
fn time_never_runs_backwards() {
    let mut event = Rig::new(cabs(&[1.0]));
    let times = [json!({"at": at(100.0)}), json!({"at": at(50.0)}), json!({})]
        .map(|arrival| event.arrive(arrival).at);
    assert_eq!(times, [at(100.0); 3]);
    let to_wall = with(cabs(&[1.0]), json!({"clock": "wall"}));
    assert!(event.learner.configure(to_wall.clone(), at(99.0)).is_err());
    assert!(event.learner.configure(to_wall, at(100.0)).is_ok());

    let mut wall = Rig::new(with(cabs(&[1.0]), json!({"clock": "wall"})));
    wall.wall = at(100.0);
    assert_eq!(wall.arrive(json!({"at": at(9e6)})).at, at(100.0));
    wall.wall = at(40.0);
    assert_eq!(wall.arrive(json!({})).at, at(100.0));
}

#[test]
fn memory_stays_flat_without_feedback() {
    let spec =
        with(cabs(&[1.0]), json!({"options": [{"id": "c0", "capacity": 500}], "policy": "greedy"}));
    let mut rig = Rig::new(spec);
    let sizes = [0, 1, 2].map(|part| {
        for step in part * 20_000..(part + 1) * 20_000 {
            rig.arrive(json!({"at": at(f64::from(step) * 5.0), "weights": {"c0": 1}}));
        }
        rig.state().len()
    });
    assert!(sizes[2] < sizes[0] * 21 / 20, "{sizes:?}");
    assert!(rig.stats().totals.timed_out > 40_000);
}

#[test]
fn guides_fall_due_on_changes_on_new_evidence_and_on_schedule() {
    let mut rig =
        Rig::new(with(cabs(&[1.0]), json!({"clock": "wall", "guide_interval_seconds": 600})));
    let is_due = |rig: &Rig| rig.learner.guide_need(rig.wall) == GuideNeed::Background;
    assert!(is_due(&rig) && rig.stats().fallback);
    rig.solve();
    rig.wall = at(5000.0);
    assert!(!is_due(&rig), "nothing has changed");

    rig.arrive(json!({}));
    assert!(is_due(&rig), "the schedule has come round");
    rig.solve();
    let due_after = (1..).find(|_| rig.try_arrive(json!({})).is_ok() && is_due(&rig));
    assert_eq!(due_after, Some(9));
    rig.solve();

    rig.learner.configure(rig.learner.spec().spec.into(), rig.wall).unwrap();
    rig.solve();
    rig.learner.configure(rig.learner.spec().spec.into(), rig.wall).unwrap();
    rig.learner.put_option("c0", rig.learner.option("c0").unwrap(), rig.wall).unwrap();
    rig.learner.patch_option("c0", json!({}), true, rig.wall).unwrap();
    assert!(!is_due(&rig), "the spec and the option are the same");
    rig.learner.patch_option("c0", json!({"paused": true}), true, rig.wall).unwrap();
    assert!(is_due(&rig));
}

#[test]
fn a_failed_guide_names_the_cause_and_leaves_the_last_good_one() {
    let mut rig = Rig::new(with(cabs(&[1.0]), json!({"types": [{"id": "ride", "rates": [0.5]}]})));
    let good = rig.solve().summary;
    let stop = StopSignal::default();
    stop.raise();
    let mut crashing = rig.learner.guide_job(rig.wall);
    crashing.planner = Box::new(|_| panic!("a bug in a solver"));
    for (job, cause) in
        [(rig.learner.guide_job(rig.wall), "ran out of time"), (crashing, "crashed")]
    {
        rig.learner.install_guide(job.run(&stop), 0.0, rig.wall);
        let guide = rig.stats().guide;
        assert_eq!(
            (guide.status, guide.version, guide.objective),
            (GuideStatus::Failed, 1, good.objective)
        );
        assert!(guide.error.unwrap().contains(cause));
        assert_eq!(chosen(&rig.peek(json!({}))), "c0");
    }
}

#[test]
fn a_fee_on_a_cancellation_counts_once_and_teaches_nothing() {
    let option = |id| json!({"id": id, "max_consumption": {"usd": 1}});
    let mut rig = Rig::new(json!({
        "kind": "budgeted", "policy": "uniform", "budgets": {"usd": 10}, "select": {"max": 2},
        "options": [option("a"), option("b")],
    }));
    let decision = rig.arrive(json!({}));
    assert_eq!(decision.assignments.len(), 2);
    let fee =
        json!({"id": decision.id, "cancelled": true, "reward": 4, "consumption": {"usd": 0.5}});
    assert_eq!(rig.report(fee.clone()), ReceiptStatus::Recorded);
    assert_eq!(rig.report(fee), ReceiptStatus::Duplicate);
    let Stats { totals, budgets, options, .. } = rig.stats();
    assert_eq!((totals.reward, totals.cancelled, budgets["usd"].spent), (4.0, 2, 0.5));
    assert_eq!(options.iter().map(|option| option.reward).sum::<f64>(), 4.0);
    assert!(options.iter().all(|option| option.feedback == 0));
}

#[test]
fn an_arrival_that_names_an_option_that_has_left_is_served_with_the_rest_and_says_so() {
    let mut rig = Rig::new(cabs(&[1.0, 2.0, 3.0]));
    rig.learner.remove_option("c2", rig.wall).unwrap();
    for (arrival, expected) in [
        (json!({"exclude": ["c2", "c1", "c2"]}), "c0"),
        (json!({"eligible": ["c2", "c0"]}), "c0"),
        (json!({"weights": {"c2": 9, "c1": 1}}), "c1"),
    ] {
        let decision = rig.peek(arrival);
        assert_eq!((chosen(&decision), &decision.ignored[..]), (expected, &["c2".into()][..]));
    }
    let refusal = rig.try_arrive(json!({"eligible": ["c2"]})).unwrap_err();
    assert!(refusal.to_string().starts_with("/eligible/0: unknown option"), "{refusal}");
}

#[test]
fn in_every_kind_a_spec_with_no_options_keeps_them_and_one_that_removes_any_names_them() {
    for kind in crate::kinds::schemas() {
        let starter = kind.examples["Spec"].clone();
        let mut rig = Rig::new(starter.clone());
        let first = starter["options"][0]["id"].as_str().unwrap();
        rig.learner.put_option("joined", kind.examples["OptionSpec"].clone(), rig.wall).unwrap();
        rig.learner.patch_option(first, json!({"paused": true}), true, rig.wall).unwrap();
        let before = rig.learner.spec().spec;
        for extra in [json!({}), json!({"edges": null}), json!({"feedback_timeout_seconds": 7200})]
        {
            if extra.get("edges").is_some() && starter.get("edges").is_none() {
                continue;
            }
            let spec = with(with(starter.clone(), json!({"options": null})), extra);
            let after = crate::kinds::reconfigure(&mut *rig.learner, spec, rig.wall).unwrap().spec;
            assert_eq!(after["options"], before["options"], "{}", kind.kind);
            let edges =
                |spec: &crate::input::fields::Object| Some(spec.get("edges")?.as_array()?.len());
            assert_eq!(edges(&after), edges(&before), "{}", kind.kind);
        }
        let answer = crate::kinds::reconfigure(&mut *rig.learner, starter, rig.wall).unwrap();
        assert!(answer.warnings.last().unwrap().contains("removed: `joined`."), "{}", kind.kind);
    }
}

#[test]
fn an_option_with_a_fixed_busy_time_is_held_to_its_end_whatever_the_timeout() {
    let mut spec = cabs(&[1.0]);
    spec["edges"][0]["busy"] = json!({"fixed": {"seconds": 5400}});
    let mut rig = Rig::new(with(spec, json!({"policy": "greedy"})));
    let found = [0.0, 5399.0, 5400.0].map(|second| rig.arrive(json!({"at": at(second)})));
    assert_eq!(found.each_ref().map(chosen), ["c0", "none_available", "c0"]);
}

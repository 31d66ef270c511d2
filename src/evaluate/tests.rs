use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, LogNormal};
use serde_json::{Value, json};

use super::*;
use crate::input::table::Bounds;

fn run(log: &str, policy: Value) -> Result<Evaluation, Refusal> {
    evaluate_file(
        &Table::read(log.as_bytes(), Bounds::NONE)?,
        &Target::read(policy)?,
        Variant::Treatment,
    )
}

#[test]
fn a_small_log_gives_the_values_worked_out_by_hand() {
    let log = format!(
        "item_id,click,propensity_score\n{}",
        "a,1,0.8\na,0,0.8\na,0,0.8\nb,1,0.2\n".repeat(10)
    );
    let uniform = run(&log, json!("uniform")).unwrap();
    // The weights are 0.625 for a and 2.5 for b.
    let near =
        |found: f64, expected: f64| assert!((found - expected).abs() < 1e-12, "{found} {expected}");
    near(uniform.logged.value, 0.5);
    near(uniform.ips.value, 3.125 / 4.0);
    near(uniform.self_normalised.value, 3.125 / 4.375);
    near(
        uniform.effective_sample_size,
        43.75_f64.powi(2) / (30.0 * 0.625_f64.powi(2) + 10.0 * 6.25),
    );
    near(run(&log, json!({"name": "always", "option": "b"})).unwrap().self_normalised.value, 1.0);
}

/// Three options and two types, logged by a policy that favours the wrong ones. A third of the
/// arrivals exclude an option.
#[test]
fn the_intervals_cover_the_truth_about_95_times_in_100() {
    const MEANS: [[f64; 3]; 2] = [[0.2, 0.5, 0.7], [0.6, 0.3, 0.1]];
    const LOGGING: [[f64; 3]; 2] = [[0.6, 0.25, 0.15], [0.2, 0.2, 0.6]];
    const TARGET: [[f64; 3]; 2] = [[0.1, 0.2, 0.7], [0.5, 0.5, 0.0]];
    const RUNS: u64 = 400;
    let among = |chances: [f64; 3], excludes: bool| {
        if excludes {
            [0.0, chances[1], chances[2]].map(|chance| chance / (1.0 - chances[0]))
        } else {
            chances
        }
    };
    let value = |kind: usize, excludes| {
        among(TARGET[kind], excludes).iter().zip(MEANS[kind]).map(|(p, r)| p * r).sum::<f64>()
    };
    let truth: f64 = (0..2).map(|kind| (value(kind, true) + 2.0 * value(kind, false)) / 6.0).sum();
    let table =
        |kind: usize| json!({"0": TARGET[kind][0], "1": TARGET[kind][1], "2": TARGET[kind][2]});
    let policy = json!({"name": "table", "probabilities": table(0), "types": {"1": table(1)}});

    let (mut covered, mut widths) = ([0; 3], [0.0; 3]);
    for seed in 0..RUNS {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let rows = (0..600).map(|_| {
            let (kind, excludes, draw) =
                (rng.random_range(0..2), rng.random_bool(1.0 / 3.0), rng.random::<f64>());
            let chances = among(LOGGING[kind], excludes);
            let option =
                usize::from(draw >= chances[0]) + usize::from(draw >= chances[0] + chances[1]);
            let arrival = if excludes { r#"{"exclude": ["0"]}"# } else { "" };
            let reward = u8::from(rng.random_bool(MEANS[kind][option]));
            format!("{kind}\t{option}\t{}\t{reward}\t{arrival}\n", chances[option])
        });
        let log =
            format!("type\toption\tprobability\treward\tarrival\n{}", rows.collect::<String>());
        let found = run(&log, policy.clone()).unwrap();
        for (index, estimate) in
            [found.ips, found.self_normalised, found.doubly_robust].iter().enumerate()
        {
            covered[index] += u64::from((estimate.lower..=estimate.upper).contains(&truth));
            widths[index] += estimate.upper - estimate.lower;
        }
    }
    println!("of {RUNS} intervals, {covered:?} cover the truth");
    assert!(
        covered.iter().all(|&count| (RUNS * 92..=RUNS * 99).contains(&(count * 100))),
        "{covered:?}"
    );
    assert!(widths[2] < widths[0]);
}

/// The log favours `a` four to one, and `b` is clicked or bought from three times in a thousand.
#[test]
fn the_intervals_cover_rare_and_skewed_rewards() {
    const RUNS: u64 = 100;
    const RATES: [f64; 2] = [0.01, 0.003];
    for (decisions, sigma) in [(300, 0.0), (2000, 0.0), (2000, 1.0_f64)] {
        let size = LogNormal::new(-sigma * sigma / 2.0, sigma).unwrap();
        let mut covered = [0; 4];
        for seed in 0..RUNS {
            let mut rng = ChaCha8Rng::seed_from_u64(seed);
            let rows = (0..decisions).map(|_| {
                let option = usize::from(rng.random_bool(0.2));
                let reward = f64::from(rng.random_bool(RATES[option])) * size.sample(&mut rng);
                format!("{option},{},{reward}\n", [0.8, 0.2][option])
            });
            let log = format!("option,probability,reward\n{}", rows.collect::<String>());
            let found = run(&log, json!({"name": "always", "option": "1"})).unwrap();
            let logged = (found.logged, 0.8 * RATES[0] + 0.2 * RATES[1]);
            let others = [found.ips, found.self_normalised, found.doubly_robust];
            let all = others.map(|estimate| (estimate, RATES[1])).into_iter().chain([logged]);
            for (count, (estimate, truth)) in covered.iter_mut().zip(all) {
                *count += u64::from((estimate.lower..=estimate.upper).contains(&truth));
            }
        }
        println!("{decisions} decisions, sigma {sigma}: of {RUNS} intervals, {covered:?} cover");
        assert!(covered.iter().all(|&count| count * 100 >= RUNS * 93), "{covered:?}");
    }
}

#[test]
fn a_slate_earns_the_sum_of_its_options() {
    let pairs = [("a", "b"), ("a", "c"), ("b", "c")];
    let reward = |option| u8::from(option == "a");
    let rows = (0..60).flat_map(|id| {
        [pairs[id % 3].0, pairs[id % 3].1]
            .map(|option| format!("{id},{option},{},{}\n", 2.0 / 3.0, reward(option)))
    });
    let log = format!("id,option,probability,reward\n{}", rows.collect::<String>());
    let found =
        run(&log, json!({"name": "table", "probabilities": {"a": 1, "b": 0.5, "c": 0.5}})).unwrap();
    assert_eq!(found.decisions, 60);
    assert!(
        [found.ips, found.self_normalised]
            .iter()
            .all(|estimate| (estimate.value - 1.0).abs() < 1e-9)
    );
}

#[test]
fn a_log_that_cannot_support_an_estimate_says_why_and_points_to_replay() {
    let many = |header: &str, rows: &str| format!("{header}\n{}", rows.repeat(100));
    let exported = "status,arrival,reason,option,probability,reward,details";
    for (log, why) in [
        (many("option,reward", "a,1\nb,0\n"), "no propensities"),
        (many("option,probability,reward", "a,1,1\nb,1,0\n"), "no overlap"),
        ("option,probability,reward\na,0.5,1\nb,0.5,0\n".into(), "too little overlap"),
        (
            many(exported, "completed,{},,a,0.5,1,\"{\"\"gain\"\": 1}\"\n"),
            "interact through supply",
        ),
        (
            many(exported, "completed,{},,a,0.5,1,\nunassigned,{},budget_exhausted,,,,\n"),
            "a budget was empty",
        ),
        (many(exported, "pending,{},,b,0.5,,\ncompleted,{},,a,0.5,1,\n"), "100 are still open"),
    ] {
        let message = run(&log, json!("uniform")).unwrap_err().to_string();
        assert!(message.contains(why) && message.contains("allotter replay"), "{message}");
    }
    let log = many("option,probability,reward", "ad-1,0.5,1\nad-2,0.5,0\n");
    for (policy, why) in [
        (json!("unifrom"), "did you mean `uniform`"),
        (json!({"name": "always", "option": "ad1"}), "did you mean `ad-1`"),
        (json!({"name": "table", "probabilities": {"ad-1": 0.4}}), "add up to 0.4"),
    ] {
        let message = run(&log, policy).unwrap_err().to_string();
        assert!(message.contains(why), "{message}");
    }
}

/// Eighty decisions, in which `a` always earns 1 and `b` never does. `first` gives the cells before
/// `option`.
fn log_with(header: &str, first: impl Fn(usize) -> String, [hit, miss]: [&str; 2]) -> String {
    let row = |index: usize| {
        let (option, reward) = if index.is_multiple_of(3) { ("a", hit) } else { ("b", miss) };
        format!("{},{option},0.5,{reward}\n", first(index))
    };
    format!("{header},option,probability,click\n{}", (0..80).map(row).collect::<String>())
}

#[test]
fn clicks_may_be_booleans_and_times_may_be_dates() {
    for clicks in [["1", "0"], ["t", "f"], ["True", "False"], ["YES", "no"]] {
        for date in ["2023-02-13", "13.02.2023", "13/2/2023"] {
            let log = log_with("id,at", |index| format!("v{index},{date}"), clicks);
            let found = run(&log, json!("uniform")).unwrap();
            assert_eq!((found.decisions, found.logged.value), (80, 27.0 / 80.0));
            assert!(found.notes.iter().any(|note| note.contains("no time of day")));
        }
    }
    let refusal = run(&log_with("id", |index| index.to_string(), ["t", "x"]), json!("uniform"));
    assert!(refusal.unwrap_err().to_string().contains("`x` is not a number"));
}

#[test]
fn the_rows_of_one_user_are_not_a_slate() {
    let timed =
        |index: usize| format!("u{},2023-02-13 07:{:02}:{}", index % 20, index / 2, 10 + index % 2);
    let found = run(&log_with("id,at", timed, ["1", "0"]), json!("uniform")).unwrap();
    assert_eq!((found.decisions, found.logged.value), (80, 27.0 / 80.0));
    assert!(found.notes.iter().any(|note| note.contains("separate decisions")));

    for at in ["", "2023-02-13"] {
        let log = log_with("id,at", |index| format!("u{},{at}", index % 20), ["1", "0"]);
        let message = run(&log, json!("uniform")).unwrap_err().to_string();
        assert!(message.contains("If `id` names a user"), "{message}");
    }
}

#[test]
fn rows_of_one_id_are_a_slate_if_they_come_together_and_a_round_until_an_agent_repeats() {
    let sizes = |log: &str| {
        let table = Table::read(log.as_bytes(), Bounds::NONE).unwrap();
        let entries = logbook::read(&table, &Zone::utc()).unwrap().entries;
        entries.iter().map(|entry| entry.lines.len()).collect::<Vec<_>>()
    };
    let slates =
        "id,at,option\nu,2023-02-13 07:00:00,a\nu,2023-02-13 08:00:00,a\nu,2023-02-13 07:00:01,b\n";
    assert_eq!(sizes(slates), [2, 1]);
    let rounds = "id,at,agent,option\nr,2023-02-13 07:00,x,a\nr,2023-02-13 07:05,y,a\nr,2023-02-14 07:00,x,a\n";
    assert_eq!(sizes(rounds), [2, 1]);
}

#[test]
fn a_replayed_log_has_its_features_typed_by_column_and_an_evaluation_ignores_them() {
    let log = "option,features.isMember,features.zip,features.size\na,t,10001,1\nb,f,02134,S\nb,f,02134,M\n";
    let table = Table::read(log.as_bytes(), Bounds::NONE).unwrap();
    let entries = logbook::read(&table, &Zone::utc()).unwrap().entries;
    assert_eq!(
        entries[0].arrival["features"],
        json!({"isMember": true, "zip": "10001", "size": "1"})
    );

    let age = |index: usize| if index == 5 { "4O".into() } else { index.to_string() };
    assert_eq!(
        run(&log_with("features.age", age, ["1", "0"]), json!("uniform")).unwrap().decisions,
        80
    );
}

//! The regression against functions that are known.

use rand::{RngExt, SeedableRng};

use super::*;
use crate::learner::random::Rng;

struct Case {
    arrival: Vec<Feature>,
    id: u32,
    features: Vec<Feature>,
    chance: f64,
}

impl Case {
    fn item(&self) -> Item<'_> {
        Item { id: self.id, features: &self.features, ..Item::default() }
    }
}

/// Fits clicks on so many cases. Returns the fit, and its root mean square error on new ones.
fn fit(count: usize, draw: impl Fn(&mut Rng) -> Case) -> (Regression, f64) {
    let mut rng = Rng::seed_from_u64(1);
    let cases: Vec<Case> = (0..count + 500).map(|_| draw(&mut rng)).collect();
    let examples = cases[..count].iter().map(|case| Example {
        arrival: &case.arrival,
        item: case.item(),
        target: f64::from(rng.random_bool(case.chance)),
        weight: 1.0,
        copies: 1.0,
        is_summary: false,
    });
    let examples: Vec<Example> = examples.collect();
    let regression =
        Regression::fit(&examples, &[], Models::Both, &StopSignal::default()).unwrap().unwrap();
    let squared_error = |case: &Case| {
        (regression.predictor(&case.arrival).predict(case.item(), Tenure::Lasting).mean
            - case.chance)
            .powi(2)
    };
    let error = (cases[count..].iter().map(squared_error).sum::<f64>() / 500.0).sqrt();
    (regression, error)
}

#[test]
fn it_finds_a_chequerboard_at_any_scale_among_useless_features() {
    let (regression, error) = fit(1500, |rng| {
        let [x, y, z]: [f64; 3] = rng.random();
        let id = rng.random_range(0..2);
        let arrival = vec![
            Feature::number("x", 1e9 * x),
            Feature::number("y", 1e-9 * y),
            Feature::number("z", z),
        ];
        let wins = ((x < 0.5) == (y < 0.5)) == (id == 0);
        Case { arrival, id, features: Vec::new(), chance: if wins { 0.95 } else { 0.05 } }
    });
    // Any additive model is off by 0.45.
    assert!(error < 0.3, "{error}");
    let of_z =
        regression.importance.iter().find(|(field, _)| *field == Field::new("z", Shape::Number));
    // The kernel ignores no dimension altogether. With no preference it would have a third.
    assert!(of_z.is_none_or(|&(_, share)| share < 0.15), "{:?}", regression.importance);
}

#[test]
fn it_finds_a_match_of_tags_and_of_embeddings_for_ids_that_never_recur() {
    let (_, error) = fit(4000, |rng| {
        let (liked, genre) =
            (rng.random_range(0..4).to_string(), rng.random_range(0..4).to_string());
        let [taste, style]: [[f32; 8]; 2] = rng.random();
        let side = |tag: Feature, name, vector: [f32; 8]| {
            let field = Field::new(name, Shape::Vector);
            let components =
                vector.into_iter().zip(0..).map(|(value, level)| Feature { field, level, value });
            std::iter::once(tag).chain(components).collect()
        };
        let dot: f32 =
            taste.iter().zip(style).map(|(one, other)| (one - 0.5) * (other - 0.5)).sum();
        let logit = 4.0 * f64::from(dot) + 1.5 * f64::from(liked == genre) - 1.5;
        Case {
            arrival: side(Feature::category("liked", &liked), "taste", taste),
            id: rng.random(),
            features: side(Feature::category("genre", &genre), "style", style),
            chance: 1.0 / (1.0 + (-logit).exp()),
        }
    });
    // The mean alone is off by 0.2.
    assert!(error < 0.05, "{error}");
}

#[test]
fn useless_features_are_found_to_have_no_effects() {
    let (regression, error) = fit(10_000, |rng| {
        let id = rng.random_range(0..5);
        let user = Feature::category("user", &rng.random_range(0..3000).to_string());
        Case {
            arrival: vec![Feature::number("x", rng.random()), user],
            id,
            features: Vec::new(),
            chance: 0.01 * f64::from(id + 1),
        }
    });
    assert!(!regression.has_effects && error < 0.008, "{error}");
}

#[test]
fn a_sample_that_favours_rare_clicks_does_not_make_the_kernel_look_better() {
    for count in [15_000, 20_000, 25_000, 30_000] {
        let (regression, _) = fit(count, |rng| Case {
            arrival: vec![Feature::number("x", rng.random())],
            id: rng.random_range(0..3),
            features: Vec::new(),
            chance: 0.01,
        });
        assert!(!regression.has_effects, "{count}");
    }
}

#[test]
fn a_feature_whose_values_come_in_turn_is_seen_to_matter() {
    let turn = std::cell::Cell::new(0_u32);
    let (regression, _) = fit(96, |rng| {
        let (plan, id) = (turn.replace(turn.get() + 1) % 2, rng.random_range(0..2));
        let arrival =
            vec![Feature::category("plan", &plan.to_string()), Feature::number("x", rng.random())];
        Case { arrival, id, features: Vec::new(), chance: f64::from(id == plan) }
    });
    let (field, share) = regression.importance[0];
    assert!(field == Feature::category("plan", "0").field && share > 0.8, "{share}");
}

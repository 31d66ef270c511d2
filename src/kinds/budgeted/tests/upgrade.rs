//! What format 1 stored of features.

use rand::{RngExt, SeedableRng};

use super::*;
use crate::kinds::budgeted::Budgeted;
use crate::learner::random::Rng;
use crate::learner::storage::codec;
use crate::learner::tests::restore;

/// The sums of an arm as format 1 has them, over the dimensions 1, `age`, `plan=free` and `plan=paid`.
fn arm(chance: impl Fn(f64, bool) -> f64) -> Value {
    let mut rng = Rng::seed_from_u64(1);
    let (mut gram, mut reward) = ([0.0; 10], [0.0; 4]);
    for _ in 0..500 {
        let (age, is_paid) = (rng.random_range(20.0..60.0), rng.random_bool(0.5));
        let (x, click) = (
            [1.0, age, f64::from(!is_paid), f64::from(is_paid)],
            f64::from(rng.random_bool(chance(age, is_paid))),
        );
        let products = (0..4).flat_map(|row| (0..=row).map(move |column| x[row] * x[column]));
        gram.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
        reward.iter_mut().zip(x).for_each(|(sum, value)| *sum += value * click);
    }
    let overall =
        json!({"count": 500, "reward": reward[0], "reward_squared": reward[0], "uses": {}});
    json!({"overall": overall, "by_type": {}, "regression": {"gram": gram, "reward": reward, "uses": {}}, "age": 0})
}

#[test]
fn a_linear_model_keeps_its_choices_and_goes_on_learning() {
    let mut rig = Rig::new(ads(3, 1.0, 1e6, json!({})));
    let mut state = rig.typed_state::<Budgeted>();
    let fresh = json!(state.kind.model);
    let arms = json!({
        "a0": arm(|age, _| (age - 20.0) / 40.0),
        "a1": arm(|age, _| (60.0 - age) / 40.0),
        "a2": arm(|_, is_paid| if is_paid { 0.8 } else { 0.1 }),
    });
    let stored = json!({
        "arms": arms, "dictionary": {"names": ["age", "plan=free", "plan=paid"], "has_overflowed": false},
        "contexts": [{"features": [[0, 1.0], [1, 31.0], [3, 1.0]]}], "counts": fresh["counts"], "pace": fresh["pace"],
        "extremes": [0, 1], "observed": 1500, "age": 0,
    });
    state.kind.model = serde_json::from_value(stored).unwrap();
    rig.learner = restore("budgeted", &codec::encode(&state), &[]).unwrap();

    let cases = [(58, "free", "a0"), (22, "free", "a1"), (40, "paid", "a2"), (50, "free", "a0")];
    let mut right = 0;
    for (age, plan, best) in cases.into_iter().cycle().take(200) {
        let decision = rig.arrive(json!({"features": {"age": age, "plan": plan}}));
        let is_best = chosen(&decision) == best;
        right += usize::from(is_best);
        // At first nothing is reported, so that only what was stored can decide.
        if right > 100 {
            settle(&mut rig, &decision, |_| (f64::from(is_best), 0.0));
        }
    }
    assert!(right > 190, "{right}");
}

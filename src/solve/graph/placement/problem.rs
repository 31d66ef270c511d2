//! The placement problem's terms and its objective.

/// A zone within an agent's reach, and what it costs the agent to go there.
#[derive(Debug, Clone, Copy)]
pub struct ZoneCost {
    pub zone: usize,
    pub cost: f64,
}

/// The marginal reward of each further agent in a zone, as in Lemma 1 of Chen and Xie (2022):
///
/// ```text
/// value of slot j = mean reward of a request × P(demand ≥ j)
/// ```
///
/// `tail` has those probabilities, from j = 1. A negative mean counts as 0, because the flow needs
/// values that never rise.
pub fn slot_values(mean_reward: f64, tail: &[f64]) -> Vec<f64> {
    tail.iter().map(|probability| mean_reward.max(0.0) * probability).collect()
}

/// What a placement earns, less its costs. `choices` are indices into each agent's `costs`.
pub fn utility(costs: &[Vec<ZoneCost>], slots: &[Vec<f64>], choices: &[Option<usize>]) -> f64 {
    let mut filled = vec![0; slots.len()];
    let gains = costs.iter().zip(choices).filter_map(|(costs, choice)| {
        let ZoneCost { zone, cost } = costs[(*choice)?];
        let value = slots[zone].get(filled[zone]).unwrap_or(&0.0);
        filled[zone] += 1;
        Some(value - cost)
    });
    gains.sum()
}

/// The best placement of so many agents if the `open` zones cost nothing to reach, which is to fill
/// the most valuable slots. Returns the number of agents in each zone, and what they earn.
pub fn place_without_costs(slots: &[Vec<f64>], open: &[usize], agents: usize) -> (Vec<usize>, f64) {
    let slots_of = |&zone: &usize| slots[zone].iter().map(move |&value| (zone, value));
    let mut best: Vec<(usize, f64)> = open.iter().flat_map(slots_of).collect();
    best.sort_by(|(_, left), (_, right)| right.total_cmp(left));
    best.truncate(agents);
    let mut counts = vec![0; slots.len()];
    let mut total = 0.0;
    for (zone, value) in best {
        counts[zone] += 1;
        total += value;
    }
    (counts, total)
}

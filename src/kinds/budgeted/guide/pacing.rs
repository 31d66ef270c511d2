//! Budget pacing: a forecast of how many arrivals each budget must still last for.
//!
//! That is the rest of the spec's horizon if there is one. Otherwise it is a sum over the time
//! until the budget is renewed, by a method of our own. At a time t from now,
//!
//! ```text
//! arrival rate = daily pattern · (1 + (today's level − 1) · exp(−t / LEVEL_DECAY_SECONDS) + margin)
//! ```
//!
//! where the margin is for times of day that have not been watched yet. A learner that reserves only
//! what it expects is meant to spend in full. It aims to finish a little early, and drops the margin for a
//! budget that the likely traffic could hardly spend, since what is saved there could not be spent later.

use crate::kinds::budgeted::model::Model;
use crate::kinds::budgeted::spec::{Flight, Spec};
use crate::kinds::shared::traffic::{self, BINS, ExpectedPace, UNTYPED};
use crate::learner::Time;
use crate::learner::ledger::budgets::{Account, Reserve};
use crate::learner::time::{DAY_SECONDS, Zone};

const BIN_SECONDS: f64 = DAY_SECONDS / BINS as f64;
/// There is no forecast until traffic has been watched this long, since a shorter burst says
/// nothing about a day.
const MIN_WATCHED_SECONDS: f64 = 30.0;
/// How long an unusually busy or quiet hour is expected to carry on.
const LEVEL_DECAY_SECONDS: f64 = 3.0 * 3600.0;
/// A time of day that has never been watched is taken to be busier the further off it is, and twice
/// as busy at this distance. A night says little of the day, and saving too much costs less than
/// spending the budget before the good traffic comes.
const UNWATCHED_DOUBLING_SECONDS: f64 = 8.0 * 3600.0;
/// The largest margin for such a time, as a multiple of the daily pattern.
const MAX_UNWATCHED_MARGIN: f64 = 2.0;

/// The margin starts where the likely arrivals could spend this multiple of what is left of a budget, and
/// is whole from that multiple plus the ramp.
const LEAST_SLACK: f64 = 2.0;
const SLACK_RAMP: f64 = 1.0;
/// To finish early, this share of the arrivals is not counted on.
const SPARE_SHARE: f64 = 0.15;

/// A number of arrivals, without and with the margin.
#[derive(Debug, Clone, Copy)]
pub struct Outlook {
    likely: f64,
    cautious: f64,
}

impl Outlook {
    fn certain(arrivals: f64) -> Self {
        Self { likely: arrivals, cautious: arrivals }
    }

    /// The number to pace a budget against, of which so much is `left`, and of which an arrival would use
    /// `unpriced_use` if it cost nothing.
    pub fn to_last(self, left: f64, unpriced_use: f64, reserve: Reserve) -> f64 {
        if reserve.is_worst_case() {
            return self.cautious.max(1.0);
        }
        let slack = if left > 0.0 { self.likely * unpriced_use / left } else { f64::INFINITY };
        let share = ((slack - LEAST_SLACK) / SLACK_RAMP).clamp(0.0, 1.0);
        ((1.0 - SPARE_SHARE) * (self.likely + share * (self.cautious - self.likely))).max(1.0)
    }
}

pub struct ArrivalForecast<'a> {
    spec: &'a Spec,
    now: Time,
    zone: &'a Zone,
    arrivals_so_far: u64,
    /// For each bin of the day, how many times over it has been watched.
    exposure: &'a [f64],
    /// `None` if too little traffic has been watched, or if nothing needs it.
    daily: Option<DailyTraffic>,
}

struct DailyTraffic {
    /// The expected arrivals in each bin of a usual day.
    pattern: [f64; BINS],
    /// Today's traffic as a multiple of that.
    level: f64,
}

impl<'a> ArrivalForecast<'a> {
    pub fn new(
        spec: &'a Spec,
        model: &'a Model,
        now: Time,
        zone: &'a Zone,
        arrivals_so_far: u64,
    ) -> Self {
        let exposure = &model.traffic.exposure;
        let watched_seconds = exposure.iter().sum::<f64>() * BIN_SECONDS;
        let is_needed = spec.horizon.is_none()
            || spec.budgets().any(|(_, _, period)| period.is_some())
            || spec.options.iter().any(|option| option.ends_at.is_some());
        let daily = (watched_seconds >= MIN_WATCHED_SECONDS && is_needed).then(|| {
            let pattern = traffic::forecast(&model.traffic, &[UNTYPED])[0];
            let level = model.pace.level(&ExpectedPace::new(&pattern), now, zone);
            DailyTraffic { pattern, level }
        });
        Self { spec, now, zone, arrivals_so_far, exposure, daily }
    }

    /// The arrivals that a budget must still last for, or `None` if there is no end to pace it
    /// against. `flight` is the time in which any option can use it.
    pub fn arrivals_left(&self, account: &Account, flight: Flight) -> Option<Outlook> {
        if !flight.covers(self.now) {
            return None;
        }
        let in_flight = flight.ends_at.and_then(|end| self.arrivals_until(end));
        let ends = [in_flight, self.arrivals_in_period(account)];
        ends.into_iter().flatten().min_by(|one, other| one.likely.total_cmp(&other.likely))
    }

    fn arrivals_in_period(&self, account: &Account) -> Option<Outlook> {
        let in_period = if account.period.is_some() {
            self.arrivals_so_far - account.first_decision
        } else {
            self.arrivals_so_far
        };
        match self.spec.horizon {
            Some(horizon) if account.period == self.spec.period && in_period < horizon => {
                Some(Outlook::certain((horizon - in_period) as f64))
            }
            _ => self.arrivals_until(account.renews_at?),
        }
    }

    /// The arrivals that a guide's objective covers: the horizon if there is one, and else a day's.
    pub fn arrivals_in_objective(&self) -> f64 {
        let per_day = self.daily.as_ref().map_or(0.0, |daily| daily.pattern.iter().sum());
        self.spec.horizon.map_or(per_day, |horizon| horizon as f64)
    }

    fn arrivals_until(&self, end: Time) -> Option<Outlook> {
        let DailyTraffic { pattern, level } = self.daily.as_ref()?;
        let start = self.zone.local(self.now).second_of_day;
        // From the third day on all days are alike, so they are counted and not summed.
        let later_days = (end.seconds_since(self.now) / DAY_SECONDS - 2.0).floor().max(0.0);
        let duration = end.seconds_since(self.now) - later_days * DAY_SECONDS;
        let unwatched_share = |bin: usize| (1.0 - self.exposure[bin % BINS]).max(0.0);
        let unwatched: f64 = (0..BINS).map(|bin| unwatched_share(bin) * pattern[bin]).sum();
        let mut likely = later_days * pattern.iter().sum::<f64>();
        let mut extra = later_days * MAX_UNWATCHED_MARGIN * unwatched;
        let mut elapsed = 0.0;
        for bin in (start / BIN_SECONDS) as usize.. {
            let bin_end = ((bin + 1) as f64 * BIN_SECONDS - start).min(duration);
            let decayed_level = 1.0 + (level - 1.0) * (-elapsed / LEVEL_DECAY_SECONDS).exp();
            let margin = unwatched_share(bin)
                * (elapsed / UNWATCHED_DOUBLING_SECONDS).min(MAX_UNWATCHED_MARGIN);
            let usual = pattern[bin % BINS] * (bin_end - elapsed) / BIN_SECONDS;
            likely += decayed_level * usual;
            extra += margin * usual;
            elapsed = bin_end;
            if elapsed >= duration {
                break;
            }
        }
        Some(Outlook { likely, cautious: likely + extra })
    }
}

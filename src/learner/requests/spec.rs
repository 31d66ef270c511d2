//! Reads, shows and replaces a learner's spec.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::Machine;
use super::trial::shorten_policy;
use crate::input::check::Check;
use crate::input::fields::Object;
use crate::input::refusal::Refusal;
use crate::input::{fields, limits};
use crate::learner::experiment::CALLER;
use crate::learner::kind::Kind;
use crate::learner::settings::{Clock, Settings, SharedSpec};
use crate::learner::state::{Change, State, Trial};
use crate::learner::storage::audit::SpecVersion;
use crate::learner::wire::Configured;
use crate::learner::{Fingerprint, Time};

/// A spec that has been checked, in its parts.
pub struct ReadSpec<K: Kind> {
    pub settings: Settings,
    pub spec: K::Spec,
    pub trial: Option<Trial<K>>,
}

impl<K: Kind> Machine<K> {
    /// `default_seed` serves if the spec has no seed.
    pub fn create(spec: Value, default_seed: u64) -> Result<Self, Refusal> {
        let lists_no_options = spec["options"].is_null() && spec["edges"].is_null();
        let ReadSpec { settings, spec, trial } = Self::read_spec(spec, default_seed, None)?;
        let mut machine = Self::of(State::new(settings, spec, trial));
        machine.note_version(None, lists_no_options);
        Ok(machine)
    }

    /// Parses and checks a spec, and splits it into the shared part and the kind's own. It gets the
    /// options of `to_keep`, if that is given.
    pub(super) fn read_spec(
        mut spec: Value,
        default_seed: u64,
        to_keep: Option<&K>,
    ) -> Result<ReadSpec<K>, Refusal> {
        // `"policy": "auto"` is short for `{"name": "auto"}`.
        if let Some(policy) = spec.get_mut("policy").filter(|policy| policy.is_string()) {
            *policy = json!({"name": policy.take()});
        }
        let (shared, mut spec): (SharedSpec, K::Spec) = fields::read_both(spec)?;
        if let Some(kind) = to_keep {
            kind.keep_options(&mut spec);
        }
        let mut check = Check::default();
        let settings = Settings::new(&shared, default_seed, &mut check);
        check.at_most("/options", "options", K::limits_in_spec(&spec).count(), limits::OPTIONS);
        K::check_spec(&spec, &mut check);
        check.finish()?;
        let trial = shared.experiment.map(|given| Self::read_trial(&given, &spec)).transpose()?;
        Ok(ReadSpec { settings, spec, trial })
    }

    pub(super) fn show_spec(&self) -> Configured {
        let State { settings, kind, version, .. } = &self.state;
        let (spec, version) = (self.spec_fields(), (*version).max(1));
        let mut warnings = kind.warnings(settings);
        warnings
            .extend(self.state.live_experiment().and_then(|experiment| experiment.terms.warning()));
        let content = if K::REPORT_FIELDS.is_empty() {
            Fingerprint::of_object(&spec)
        } else {
            let mut lasting = spec.clone();
            options_in(&mut lasting).for_each(Self::drop_reports);
            Fingerprint::of_object(&lasting)
        };
        Configured {
            spec,
            version,
            entity_tag: format!("{version}-{}", content.abbreviated()),
            warnings,
        }
    }

    pub(super) fn spec_fields(&self) -> Object {
        let State { settings, kind, roster, .. } = &self.state;
        let terms = self.state.live_experiment().map(|experiment| &experiment.terms);
        let control = kind.control().map_or(CALLER.into(), |policy| shorten_policy(json!(policy)));
        let experiment = terms.map(|terms| terms.to_spec(control));
        let mut spec = fields::to_object(&settings.to_spec(K::NAME, experiment));
        spec.extend(fields::to_object(kind.spec()));
        spec["policy"] = shorten_policy(spec["policy"].take());
        // An active option has no `paused`, so sending this back cannot undo a pause made meanwhile.
        for (option, (_, state)) in options_in(&mut spec).zip(roster.iter()) {
            option.shift_remove("paused");
            option.extend(state.paused.then(|| ("paused".into(), true.into())));
        }
        spec
    }

    /// A spec that equals the current one makes no event, and so asks for no new guide.
    pub(super) fn change_spec(&mut self, spec: Value, wall: Time) -> Result<Vec<String>, Refusal> {
        let State { settings: current, kind, roster, .. } = &self.state;
        let lists_no_edges = spec["edges"].as_array().is_none_or(Vec::is_empty);
        let to_keep = spec["options"].is_null().then_some(kind);
        let ReadSpec { settings, mut spec, trial } = Self::read_spec(spec, current.seed, to_keep)?;
        if let Some(trial) = &trial {
            self.check_continuation(trial, &mut spec)?;
        }
        let terms = self.state.live_experiment().map(|experiment| &experiment.terms);
        let has_trial = terms == trial.as_ref().map(|trial| &trial.terms);
        if (current.clock, settings.clock) == (Clock::Event, Clock::Wall) && self.state.now > wall {
            let now = self.state.now.timestamp();
            return Err(Refusal::field(
                "/clock",
                format!("the learner's time is {now}, and would stand still until then"),
            ));
        }
        let listed: HashSet<&str> = K::limits_in_spec(&spec).map(|limits| limits.id).collect();
        let removed = roster.ids().filter(|id| !listed.contains(id)).map(String::from).collect();
        if settings != *current || !has_trial || !self.has_spec(&spec, to_keep.is_some()) {
            let (before, has_kept_options) = (Value::from(self.spec_fields()), to_keep.is_some());
            if self.state.version == 0 {
                self.journal.versions.push(SpecVersion {
                    version: 1,
                    key_id: None,
                    spec: before.clone(),
                });
            }
            let version = self.state.version.max(1) + 1;
            self.emit(self.time(None, wall), Change::Configured { settings, spec, trial, version });
            self.note_version(Some(before), has_kept_options && lists_no_edges);
            self.review_queue(self.time(None, wall));
        }
        Ok(removed)
    }

    fn has_spec(&self, spec: &K::Spec, has_kept_options: bool) -> bool {
        let State { kind, roster, .. } = &self.state;
        let mut current = kind.spec().clone();
        if has_kept_options {
            kind.keep_options(&mut current);
        }
        let mut pauses = K::limits_in_spec(spec).zip(roster.iter());
        *spec == current
            && pauses.all(|(limits, (_, state))| {
                limits.paused.is_none_or(|paused| paused == state.paused)
            })
    }
}

fn options_in(spec: &mut Object) -> impl Iterator<Item = &mut Object> {
    spec["options"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut)
}

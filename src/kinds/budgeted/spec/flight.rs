//! A flight: the time in which a campaign's option may be assigned.

use crate::learner::Time;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Flight {
    pub starts_at: Option<Time>,
    pub ends_at: Option<Time>,
}

impl Flight {
    pub fn covers(self, now: Time) -> bool {
        self.starts_at.is_none_or(|start| start <= now) && self.ends_at.is_none_or(|end| now < end)
    }

    /// The shortest flight that covers both.
    pub fn joined(self, other: Self) -> Self {
        Self {
            starts_at: self.starts_at.zip(other.starts_at).map(|(one, other)| one.min(other)),
            ends_at: self.ends_at.zip(other.ends_at).map(|(one, other)| one.max(other)),
        }
    }

    /// When it next starts or ends.
    pub fn next_change(self, now: Time) -> Option<Time> {
        [self.starts_at, self.ends_at].into_iter().flatten().find(|&time| time > now)
    }
}

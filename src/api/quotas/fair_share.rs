//! Keeps one tenant's flood from delaying the others, with no quota set.
//!
//! Every queue behind this point is first come, first served: the runtime's, the mailboxes and the
//! commits. So while a replica has traffic from more than one tenant, each may only have a window of
//! work in those queues. The rest of its requests wait here, unread, where they cost nothing.

use std::pin::pin;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::store::TenantId;

/// Work is measured in bytes of body, which is all that is known before a request is read.
const WINDOW_BYTES_PER_CORE: u32 = 24 << 10;
/// The smallest request is as much work as this.
const LEAST_BYTES: u64 = 512;
/// A tenant counts as active for this long after its last request.
const ACTIVE_FOR: Duration = Duration::from_secs(60);
/// A request that takes longer is waiting for something, such as a guide or its client, and leaves the window.
const LONGEST_STAY: Duration = Duration::from_millis(50);

/// The last two tenants that had traffic, and when. The later is first.
#[derive(Default)]
pub struct ActiveTenants(Mutex<[Option<(TenantId, Instant)>; 2]>);

/// One tenant's window.
pub struct Window {
    bytes: u32,
    free: Semaphore,
}

impl ActiveTenants {
    /// Notes a request of `tenant`, and returns whether another tenant is active.
    pub fn has_rival(&self, tenant: TenantId, now: Instant) -> bool {
        let [latest, rival] = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(other) = latest.replace((tenant, now)).filter(|&(last, _)| last != tenant) {
            *rival = Some(other);
        }
        rival.is_some_and(|(_, seen_at)| now < seen_at + ACTIVE_FOR)
    }
}

impl Window {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let bytes = WINDOW_BYTES_PER_CORE * cores as u32;
        Self { bytes, free: Semaphore::new(bytes as usize) }
    }

    /// Waits for room, in the order of arrival, and then does the work. Two requests always fit.
    pub async fn run<T>(&self, body_bytes: u64, work: impl Future<Output = T>) -> T {
        let share = body_bytes.clamp(LEAST_BYTES, u64::from(self.bytes / 2));
        let room = self.free.acquire_many(share as u32).await;
        let mut work = pin!(work);
        if let Ok(done) = timeout(LONGEST_STAY, &mut work).await {
            return done;
        }
        drop(room);
        work.await
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use futures_util::future::join_all;
    use tokio::task::yield_now;

    use super::*;

    #[test]
    fn a_tenant_has_a_rival_only_while_another_is_active() {
        let (tenants, start) = (ActiveTenants::default(), Instant::now());
        let requests = [(1, 0), (1, 1), (2, 2), (1, 3), (1, 61), (1, 62), (2, 63), (2, 200)];
        let rivals = requests.map(|(tenant, second)| {
            tenants.has_rival(TenantId(tenant), start + Duration::from_secs(second))
        });
        assert_eq!(rivals, [false, false, true, true, true, false, true, false]);
    }

    #[tokio::test]
    async fn large_requests_go_two_at_a_time_and_one_that_is_stuck_makes_room() {
        let window = Window::new();
        let (inside, most) = (Cell::new(0), Cell::new(0));
        let work = || async {
            inside.set(inside.get() + 1);
            most.set(most.get().max(inside.get()));
            yield_now().await;
            inside.set(inside.get() - 1);
        };
        join_all((0..10).map(|_| window.run(u64::MAX, work()))).await;
        assert_eq!(most.get(), 2);

        let stuck = join_all((0..2).map(|_| window.run(u64::MAX, std::future::pending::<()>())));
        tokio::select! {
            biased;
            _ = stuck => unreachable!(),
            () = window.run(0, work()) => {}
        }
    }
}

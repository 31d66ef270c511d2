//! Enforces a tenant's rate limit and concurrency limits.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use tokio::sync::{Semaphore, SemaphorePermit};

use super::fair_share::Window;
use super::rate_limit::RateLimiter;
use super::spec::Quotas;
use crate::api::limits::TENANT_BODY_MEMORY;
use crate::api::problem::{Problem, ProblemType};
use crate::store::TenantId;

const MAX_CONCURRENT_READS: usize = 16;
const MAX_CONCURRENT_SCANS: usize = 2;

/// A tenant's quotas, together with how much of them it is using.
pub struct TenantLimiter {
    pub quotas: Quotas,
    usage: Arc<Usage>,
}

struct Usage {
    requests_in_flight: AtomicI64,
    rate: RateLimiter,
    /// It has one permit for each byte.
    body_memory: Arc<Semaphore>,
    reads: Semaphore,
    scans: Semaphore,
    window: Window,
}

/// Lets a tenant's usage carry over when its quotas are read from the database again.
#[derive(Default)]
pub struct UsageByTenant(Mutex<HashMap<TenantId, Weak<Usage>>>);

/// Counts as one of a tenant's concurrent requests until it is dropped.
pub struct ConcurrencyPermit(Arc<Usage>);

impl UsageByTenant {
    pub fn limiter(&self, tenant: TenantId, quotas: Quotas) -> TenantLimiter {
        let mut usages = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let usage = usages.get(&tenant).and_then(Weak::upgrade).unwrap_or_else(|| {
            let usage = Arc::new(Usage {
                requests_in_flight: AtomicI64::new(0),
                rate: RateLimiter::new(),
                body_memory: Semaphore::new(TENANT_BODY_MEMORY).into(),
                reads: Semaphore::new(MAX_CONCURRENT_READS),
                scans: Semaphore::new(MAX_CONCURRENT_SCANS),
                window: Window::new(),
            });
            // Dead entries are removed only when the map would otherwise have to grow.
            if usages.len() == usages.capacity() {
                usages.retain(|_, usage| usage.strong_count() > 0);
            }
            usages.insert(tenant, Arc::downgrade(&usage));
            usage
        });
        TenantLimiter { quotas, usage }
    }
}

impl TenantLimiter {
    /// Refuses at once if the tenant is at its quota of concurrent requests.
    pub fn acquire_concurrency_permit(&self) -> Result<ConcurrencyPermit, Problem> {
        let in_flight = self.usage.requests_in_flight.fetch_add(1, Ordering::Relaxed);
        // It is made before the check, so that dropping it undoes the count for a refused request.
        let permit = ConcurrencyPermit(Arc::clone(&self.usage));
        let quota = self.quotas.concurrent_requests;
        if in_flight >= quota {
            let detail = format!("the tenant has reached its quota of {quota} concurrent requests");
            return Err(Problem::new(ProblemType::Overloaded, detail));
        }
        Ok(permit)
    }

    /// Counts one request against the rate limit, or refuses it.
    pub fn check_rate(&self) -> Result<(), Problem> {
        let Some(rate) = self.quotas.requests_per_second else { return Ok(()) };
        self.usage.rate.try_acquire(rate as u32).map_err(|wait| {
            let detail = format!("the tenant is over its quota of {rate} requests a second");
            Problem::new(ProblemType::Overloaded, detail).retry_after(wait)
        })
    }

    /// A batch is admitted as one request. This counts its other items against the rate limit.
    pub fn charge_batch(&self, items: usize) {
        if let Some(rate) = self.quotas.requests_per_second {
            self.usage.rate.charge(items.saturating_sub(1) as u64, rate as u32);
        }
    }

    /// The memory, in bytes, that is left for the tenant's requests and answers.
    pub fn body_memory(&self) -> &Arc<Semaphore> {
        &self.usage.body_memory
    }

    /// Its fair share of the replica, for when other tenants are active.
    pub fn window(&self) -> &Window {
        &self.usage.window
    }

    /// Waits until the tenant may run another GET.
    pub async fn read_permit(&self) -> SemaphorePermit<'_> {
        self.usage.reads.acquire().await.expect("the semaphore is never closed")
    }

    /// Waits until the tenant may run another heavy read: a page of the decision log, a time
    /// series or an evaluation.
    pub async fn scan_permit(&self) -> SemaphorePermit<'_> {
        self.usage.scans.acquire().await.expect("the semaphore is never closed")
    }
}

impl Drop for ConcurrencyPermit {
    fn drop(&mut self) {
        self.0.requests_in_flight.fetch_sub(1, Ordering::Relaxed);
    }
}

//! Reads request bodies within limits on their size, on the time that they take to arrive, and on
//! the memory of all of them together.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use http_body_util::BodyExt;
use prometheus::{PullingGauge, Registry};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::block_in_place;

use super::auth::TenantState;
use super::encoding::{self, Encoding};
use super::limits::{LARGE_BODY, NESTED_VALUE_BYTES, SERVER_BODY_MEMORY, TENANT_BODY_MEMORY};
use super::problem::{Problem, ProblemType};
use crate::input::refusal::Refusal;
use crate::input::table::{Allowance, Bounds, Extent, Reading, Table};

/// The most memory that one request may take.
const MAX_RESERVATION: usize = TENANT_BODY_MEMORY - LARGE_BODY;
/// How often [`BodyReader::reserve_patiently`] tries.
const RESERVATION_INTERVAL: Duration = Duration::from_millis(100);
/// About the most memory that learning from a table, or evaluating on it, takes for each row and each value.
const ROW_BYTES: usize = 400;
const VALUE_BYTES: usize = 16;
/// So many cells of one row may be parsed as JSON at once.
const JSON_CELLS: usize = 5;

pub struct BodyReader {
    memory: Arc<Semaphore>,
    client_timeout: Duration,
}

/// Memory that is counted against both the server's limit and the tenant's. It is released when
/// this is dropped, so it must be kept until the request is answered.
pub struct MemoryReservation {
    server: Share,
    tenant: Option<Share>,
}

/// The bytes held of one limit, as permits of its semaphore.
struct Share {
    available: Arc<Semaphore>,
    held: Option<OwnedSemaphorePermit>,
}

/// The most bytes that a body may have.
#[derive(Clone, Copy)]
enum SizeLimit {
    Route(usize),
    Quota(usize),
}

impl BodyReader {
    pub fn new(client_timeout: Duration, registry: &Registry) -> prometheus::Result<Self> {
        let memory = Arc::new(Semaphore::new(SERVER_BODY_MEMORY));
        let free = Arc::clone(&memory);
        registry.register(Box::new(PullingGauge::new(
            "allotter_body_memory_bytes",
            "Memory reserved for requests being handled and for long answers not yet sent.",
            Box::new(move || (SERVER_BODY_MEMORY - free.available_permits()) as f64),
        )?))?;
        Ok(Self { memory, client_timeout })
    }

    pub fn empty_reservation(&self, tenant: Option<&TenantState>) -> MemoryReservation {
        let share = |memory| Share { available: Arc::clone(memory), held: None };
        MemoryReservation {
            server: share(&self.memory),
            tenant: tenant.map(|tenant| share(tenant.limiter.body_memory())),
        }
    }

    /// Reserves memory for an answer that has begun, and so can no longer be refused. It tries again
    /// and again, since a place in the semaphore's queue would shut out every smaller request.
    pub async fn reserve_patiently(
        &self,
        tenant: &TenantState,
        bytes: usize,
    ) -> Result<MemoryReservation, Problem> {
        let deadline = Instant::now() + self.client_timeout;
        loop {
            let mut memory = self.empty_reservation(Some(tenant));
            match memory.add(bytes) {
                Ok(()) => return Ok(memory),
                Err(problem) if Instant::now() >= deadline => return Err(problem),
                Err(_) => drop(memory),
            }
            tokio::time::sleep(RESERVATION_INTERVAL).await;
        }
    }

    /// Reads a body and undoes its `Content-Encoding`. Both before and after that it may have at most
    /// `limit` bytes, or the tenant's quota if that is lower.
    pub async fn read(
        &self,
        request: Request,
        tenant: Option<&TenantState>,
        limit: usize,
    ) -> Result<(Vec<u8>, MemoryReservation), Problem> {
        self.read_and_decode(request, tenant, limit, SizeLimit::lowest(limit, tenant)).await
    }

    /// Reads an uploaded file. Like one that is itself gzipped, it may unpack to `unpacked_limit`.
    pub async fn read_file(
        &self,
        request: Request,
        tenant: &TenantState,
        unpacked_limit: usize,
    ) -> Result<(Vec<u8>, MemoryReservation), Problem> {
        let unpacked_limit = SizeLimit::Route(unpacked_limit);
        self.read_and_decode(request, Some(tenant), LARGE_BODY, unpacked_limit).await
    }

    async fn read_and_decode(
        &self,
        request: Request,
        tenant: Option<&TenantState>,
        limit: usize,
        unpacked_limit: SizeLimit,
    ) -> Result<(Vec<u8>, MemoryReservation), Problem> {
        let encoding = Encoding::of(request.headers())?;
        let (sent, sent_memory) = self.read_as_sent(request.into_body(), tenant, limit).await?;
        if encoding == Encoding::Identity {
            return Ok((sent, sent_memory));
        }
        let mut memory = self.empty_reservation(tenant);
        let admit = |length: usize, added| {
            unpacked_limit.check(length as u64, ", once unpacked")?;
            memory.add(added)
        };
        let bytes = block_in_place(|| encoding::gunzip(&sent, admit))?;
        Ok((bytes, memory))
    }

    /// Reads a body of at most `limit` bytes, or of the tenant's quota if that is lower, and leaves it
    /// in its `Content-Encoding`.
    pub async fn read_as_sent(
        &self,
        body: Body,
        tenant: Option<&TenantState>,
        limit: usize,
    ) -> Result<(Vec<u8>, MemoryReservation), Problem> {
        let too_slow = |_| {
            Problem::new(
                ProblemType::TooSlow,
                format!("the body took over {:?} to arrive", self.client_timeout),
            )
        };
        let reading = self.read_frames(body, tenant, limit);
        tokio::time::timeout(self.client_timeout, reading).await.map_err(too_slow)?
    }

    async fn read_frames(
        &self,
        mut body: Body,
        tenant: Option<&TenantState>,
        limit: usize,
    ) -> Result<(Vec<u8>, MemoryReservation), Problem> {
        let mut memory = self.empty_reservation(tenant);
        let limit = SizeLimit::lowest(limit, tenant);
        // This comes before any reading, so that a client that awaits `100 Continue` sends nothing.
        limit.check(body.size_hint().lower(), "")?;
        let mut bytes = Vec::new();
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|error| {
                Problem::new(ProblemType::Unreadable, format!("the body broke off: {error}"))
            })?;
            let Ok(data) = frame.into_data() else { continue };
            limit.check((bytes.len() + data.len()) as u64, "")?;
            memory.add(data.len())?;
            bytes.extend_from_slice(&data);
        }
        Ok((bytes, memory))
    }
}

impl SizeLimit {
    fn lowest(of_route: usize, tenant: Option<&TenantState>) -> Self {
        let quota = tenant.map(|tenant| tenant.limiter.quotas.body_bytes as usize);
        quota.filter(|&quota| quota < of_route).map_or(Self::Route(of_route), Self::Quota)
    }

    /// `remark` ends the message.
    fn check(self, length: u64, remark: &str) -> Result<(), Problem> {
        let detail = match self {
            Self::Route(bytes) | Self::Quota(bytes) if length <= bytes as u64 => return Ok(()),
            Self::Route(bytes) => format!("this route takes at most {} MiB{remark}", bytes >> 20),
            Self::Quota(bytes) => format!("the tenant's quota for a body is {bytes} bytes{remark}"),
        };
        Err(Problem::new(ProblemType::TooLarge, detail))
    }
}

impl MemoryReservation {
    /// Reserves more memory, or refuses at once. It never waits.
    pub fn add(&mut self, bytes: usize) -> Result<(), Problem> {
        let held = self.server.held.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let (problem_type, detail) = if held + bytes > MAX_RESERVATION {
            (ProblemType::TooLarge, "the body holds too many values")
        } else if self.tenant.as_mut().is_some_and(|share| !share.grow(bytes)) {
            (ProblemType::Overloaded, "the tenant has too many large requests under way")
        } else if !self.server.grow(bytes) {
            (ProblemType::Unavailable, "the server is reading too many large requests")
        } else {
            return Ok(());
        };
        Err(Problem::new(problem_type, detail))
    }

    /// Reads an uploaded file of rows, and reserves the memory for it as it goes. It blocks.
    pub fn read_table(
        &mut self,
        bytes: &[u8],
        expected: &[impl AsRef<str>],
        reading: &Reading,
    ) -> Result<Table, Problem> {
        let mut shortage = None;
        let mut reserve =
            |bytes| self.add(bytes).map_err(|problem| shortage = Some(problem)).is_ok();
        let allowance = Allowance::metered(Bounds::UPLOAD, &mut reserve);
        let table = Table::read_expecting(bytes, expected, allowance, reading);
        table.map_err(|error| shortage.unwrap_or_else(|| Refusal::from(error).into()))
    }

    /// Reserves the memory for what is made from a table's rows.
    pub fn add_for_use_of(&mut self, table: &Table) -> Result<(), Problem> {
        let Extent { cells, bytes, json_values, most_json_values } = table.extent();
        self.add(ROW_BYTES * table.row_count() + VALUE_BYTES * (cells + json_values) + bytes)?;
        self.add(JSON_CELLS * NESTED_VALUE_BYTES * most_json_values)
    }
}

impl Share {
    fn grow(&mut self, bytes: usize) -> bool {
        let Ok(more) = Arc::clone(&self.available).try_acquire_many_owned(bytes as u32) else {
            return false;
        };
        match &mut self.held {
            Some(held) => held.merge(more),
            None => self.held = Some(more),
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;
    use crate::api::quotas::{Quotas, UsageByTenant};
    use crate::store::{QuotaRow, TenantId};

    #[tokio::test]
    async fn an_export_waits_for_room_without_holding_any_and_gives_up_at_the_client_timeout() {
        let limiter =
            UsageByTenant::default().limiter(TenantId(1), Quotas::from(QuotaRow::default()));
        let tenant = TenantState { id: TenantId(1), name: "acme".into(), limiter };
        let [patient, hasty] = [3600, 0].map(|seconds| {
            BodyReader::new(Duration::from_secs(seconds), &Registry::new()).unwrap()
        });
        let mut taken = patient.empty_reservation(Some(&tenant));
        taken.add(MAX_RESERVATION).unwrap();
        assert!(hasty.reserve_patiently(&tenant, 2 * LARGE_BODY).await.is_err());

        let mut page = Box::pin(patient.reserve_patiently(&tenant, 2 * LARGE_BODY));
        assert!((&mut page).now_or_never().is_none());
        patient.empty_reservation(Some(&tenant)).add(LARGE_BODY).unwrap();
        drop(taken);
        let _page = page.await.unwrap();
        assert_eq!(patient.memory.available_permits(), SERVER_BODY_MEMORY - 2 * LARGE_BODY);
    }
}

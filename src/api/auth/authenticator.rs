//! Finds the caller that a key belongs to, through short-lived caches of keys and tenants.

use std::sync::Arc;

use super::cache::Cache;
use super::caller::{Caller, TenantState};
use super::keys::{Role, hash, tenant_of_key};
use crate::api::quotas::UsageByTenant;
use crate::store::{Result, Store, TenantId};

pub struct Authenticator {
    store: Store,
    /// The hash of the operator's key.
    operator: [u8; 32],
    /// The id and the role of each key, by the key's hash.
    keys: Cache<[u8; 32], (Arc<str>, Role)>,
    /// Each tenant's id, by its name.
    ids: Cache<String, TenantId>,
    tenants: Cache<TenantId, Arc<TenantState>>,
    usages: UsageByTenant,
}

impl Authenticator {
    pub fn new(store: Store, operator_key: &str) -> Self {
        Self {
            store,
            operator: hash(operator_key),
            keys: Cache::default(),
            ids: Cache::default(),
            tenants: Cache::default(),
            usages: UsageByTenant::default(),
        }
    }

    /// Returns `None` for a key that is unknown or revoked.
    pub async fn identify(&self, key: &str) -> Result<Option<Caller>> {
        // Only hashes are compared, so the time taken reveals nothing about a key.
        let hash = hash(key);
        if hash == self.operator {
            return Ok(Some(Caller::Operator));
        }
        let Some(tenant) = tenant_of_key(key) else { return Ok(None) };
        let look_up = async {
            let found = self.store.find_key(tenant, &hash).await?;
            Ok(found.and_then(|(id, role)| Some((id.into(), Role::named(&role)?))))
        };
        let Some((key_id, role)) = self.keys.get(&hash, look_up).await? else { return Ok(None) };
        Ok(self.tenant(tenant).await?.map(|tenant| Caller::Member { tenant, role, key_id }))
    }

    pub async fn tenant(&self, id: TenantId) -> Result<Option<Arc<TenantState>>> {
        let look_up = async {
            Ok(self.store.tenant(id).await?.map(|row| {
                let limiter = self.usages.limiter(id, row.quotas.into());
                Arc::new(TenantState { id, name: row.name, limiter })
            }))
        };
        self.tenants.get(&id, look_up).await
    }

    pub async fn tenant_named(&self, name: &str) -> Result<Option<Arc<TenantState>>> {
        match self.ids.get(name, self.store.tenant_named(name)).await? {
            Some(id) => self.tenant(id).await,
            None => Ok(None),
        }
    }

    /// Call this after changing a tenant or deleting a key, even if the change seemed to fail.
    pub fn invalidate_caches(&self) {
        self.keys.clear();
        self.ids.clear();
        self.tenants.clear();
    }
}

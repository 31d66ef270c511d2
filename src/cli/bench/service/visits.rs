//! The benchmark's traffic: visits that have a random UUID and three features, and that click on some
//! ads more than on others.

use serde_json::{Value, json};

const ADS: u32 = 26;
const COUNTRIES: [&str; 8] = ["US", "IN", "BR", "DE", "JP", "NG", "MX", "FR"];
const DEVICES: [&str; 3] = ["phone", "desktop", "tablet"];

pub struct Visit {
    id: String,
    country: usize,
    device: usize,
    age: u32,
}

/// A `budgeted` learner of those ads, under a budget that lasts.
pub fn spec() -> Value {
    let option = |id| json!({"id": format!("ad-{id}"), "max_consumption": {"usd": 1}});
    let options: Value = (0..ADS).map(option).collect();
    json!({"kind": "budgeted", "horizon": 1_000_000_000, "budgets": {"usd": 1e9}, "options": options})
}

impl Visit {
    pub fn random() -> Self {
        let mut id = hex::encode(rand::random::<[u8; 16]>());
        for place in [20, 16, 12, 8] {
            id.insert(place, '-');
        }
        Self {
            id,
            country: rand::random_range(0..COUNTRIES.len()),
            device: rand::random_range(0..DEVICES.len()),
            age: rand::random_range(18..80),
        }
    }

    pub fn arrival(&self, has_features: bool) -> String {
        let Self { id, age, .. } = self;
        if !has_features {
            return format!(r#"{{"id":"{id}"}}"#);
        }
        let (country, device) = (COUNTRIES[self.country], DEVICES[self.device]);
        format!(
            r#"{{"id":"{id}","features":{{"country":"{country}","device":"{device}","age":{age}}}}}"#
        )
    }

    /// A third of the ads suit each device, so the learner has an effect of a feature to find and use.
    pub fn feedback(&self, ad: u32) -> String {
        let suits_device = ad as usize % DEVICES.len() == self.device;
        let click = u8::from(rand::random_bool(if suits_device { 0.15 } else { 0.05 }));
        format!(r#"{{"id":"{}","reward":{click},"consumption":{{"usd":{click}}}}}"#, self.id)
    }
}

//! The arrivals or feedback of one job.
//!
//! They stay JSON until the learner reads them, because their fields depend on its kind. The
//! engine needs only the id of the decision that each names, and no other file of it looks inside.

use serde_json::Value;

const ID_FIELD: &str = "id";

pub struct Requests(Vec<Value>);

impl Requests {
    pub fn new(requests: Vec<Value>) -> Self {
        Self(requests)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The ids that the caller gave. One that is not text is left for the learner to refuse.
    pub fn decision_ids(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|request| given_id(request)?.as_str())
    }

    /// Generates an id for each arrival that has none.
    pub fn fill_in_ids(&mut self) {
        for request in &mut self.0 {
            if given_id(request).is_none()
                && let Value::Object(fields) = request
            {
                fields.insert(ID_FIELD.into(), generate_id().into());
            }
        }
    }

    pub fn into_values(self) -> Vec<Value> {
        self.0
    }
}

fn given_id(request: &Value) -> Option<&Value> {
    request.get(ID_FIELD).filter(|id| !id.is_null())
}

/// The time in milliseconds and then 80 random bits, in hex. So ids sort by when they were made,
/// and the random bits make a collision too unlikely to look for.
fn generate_id() -> String {
    const RANDOM_BITS: u32 = 80;
    let milliseconds = jiff::Timestamp::now().as_millisecond();
    let random = rand::random::<u128>() >> (u128::BITS - RANDOM_BITS);
    format!("{milliseconds:012x}{random:020x}")
}

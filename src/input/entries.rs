//! A large JSON object that is only walked through, read with no allocation for each key.

use std::fmt;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error, MapAccess, Visitor};

const USUAL_KEY_BYTES: usize = 8;

#[derive(Debug)]
pub struct Entries<T> {
    /// One after another.
    keys: String,
    /// Each with the end of its key.
    values: Vec<(usize, T)>,
}

struct Append<'a>(&'a mut String);

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self { keys: String::new(), values: Vec::new() }
    }
}

impl<T> Entries<T> {
    /// In the order of the object.
    pub fn iter(&self) -> impl Iterator<Item = (&str, T)>
    where
        T: Copy,
    {
        self.pairs().map(|(key, &value)| (key, value))
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &T)> + Clone {
        self.values.iter().scan(0, |start, (end, value)| {
            Some((&self.keys[std::mem::replace(start, *end)..*end], value))
        })
    }

    pub fn count(&self) -> usize {
        self.values.len()
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<Map: MapAccess<'de>>(mut self, mut map: Map) -> Result<Self, Map::Error> {
        let count = map.size_hint().unwrap_or(0);
        self.values.reserve(count);
        self.keys.reserve(count * USUAL_KEY_BYTES);
        while map.next_key_seed(Append(&mut self.keys))?.is_some() {
            self.values.push((self.keys.len(), map.next_value()?));
        }
        Ok(self)
    }
}

impl<'de> DeserializeSeed<'de> for Append<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Append<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E: Error>(self, key: &str) -> Result<(), E> {
        self.0.push_str(key);
        Ok(())
    }
}

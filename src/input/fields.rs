//! Reads JSON into typed requests, with errors that point at the field.

use serde::de::{self, DeserializeOwned, Visitor};
use serde_json::{Map, Value};

use super::json::{self, Mismatch};
use super::refusal::{Key, Refusal};
use super::spelling;

pub type Object = Map<String, Value>;

pub fn object(value: Value) -> Result<Object, Refusal> {
    match value {
        Value::Object(object) => Ok(object),
        _ => Err(Refusal::field("", "expected a JSON object")),
    }
}

pub fn read<T: DeserializeOwned>(value: Value) -> Result<T, Refusal> {
    let value = Value::Object(object(value)?);
    json::from_value(&value).map_err(|Mismatch { pointer, message }| explain(pointer, &message))
}

/// Reads a batch, whose field `name` is a list of items that stay JSON. They are moved into the
/// list that `items_of` gives, since a copy would take as much memory again.
pub fn read_batch<T: DeserializeOwned>(
    mut value: Value,
    name: &str,
    items_of: impl FnOnce(&mut T) -> &mut Vec<Value>,
) -> Result<T, Refusal> {
    let items = value.get_mut(name).and_then(Value::as_array_mut).map(std::mem::take);
    let mut batch = read(value)?;
    *items_of(&mut batch) = items.unwrap_or_default();
    Ok(batch)
}

/// Reads one object that holds the fields of two structs: those all kinds share, and a kind's own.
pub fn read_both<Shared, Own>(value: Value) -> Result<(Shared, Own), Refusal>
where
    Shared: DeserializeOwned,
    Own: DeserializeOwned,
{
    let (shared_names, own_names) = (field_names::<Shared>(), field_names::<Own>());
    let (mut shared, mut own) = (Object::new(), Object::new());
    for (name, value) in object(value)? {
        let part = if shared_names.contains(&name.as_str()) {
            &mut shared
        } else if own_names.contains(&name.as_str()) {
            &mut own
        } else {
            let known = shared_names.iter().chain(own_names).copied();
            let detail = spelling::unknown("field", &name, known);
            return Err(Refusal::field(format_args!("/{}", Key(&name)), detail));
        };
        if !value.is_null() {
            part.insert(name, value);
        }
    }
    Ok((read(shared.into())?, read(own.into())?))
}

/// The fields of a struct, as JSON.
pub fn to_object(value: &impl serde::Serialize) -> Object {
    match serde_json::to_value(value) {
        Ok(Value::Object(object)) => object,
        _ => unreachable!("wire types are structs with text keys"),
    }
}

/// Improves on serde's message, which is the only form in which it gives the details.
fn explain(pointer: String, message: &str) -> Refusal {
    if let Some(name) =
        message.strip_prefix("missing field `").and_then(|rest| rest.strip_suffix('`'))
    {
        return Refusal::field(format_args!("{pointer}/{name}"), format!("`{name}` is required"));
    }
    for (prefix, what) in [("unknown field `", "field"), ("unknown variant `", "name")] {
        if let Some((name, known)) = message.strip_prefix(prefix).and_then(|rest| {
            rest.rsplit_once("`, expected ").or_else(|| rest.rsplit_once("`, there are no "))
        }) {
            let detail = spelling::unknown(what, name, known.split('`').skip(1).step_by(2));
            // The path stops short inside a policy, which may also have been given as just a name.
            let pointer = match (pointer.strip_suffix("/name"), what) {
                (Some(policy @ "/policy"), "name") => policy.into(),
                (_, "field") if pointer == "/policy" => format!("/policy/{}", Key(name)),
                _ => pointer,
            };
            return Refusal::field(pointer, detail);
        }
    }
    let whole = "a whole number that is not negative";
    let plain = [
        ("u32", whole),
        ("u64", whole),
        ("f64", "a number"),
        ("a boolean", "a boolean, `true` or `false`"),
        ("a sequence", "a list"),
        ("a map", "an object"),
        ("internally tagged enum Policy", "a name or an object"),
    ];
    let message = match message.rsplit_once(", expected ") {
        Some((found, expected)) => {
            let known = plain.iter().find(|(rust, _)| *rust == expected).map(|(_, plain)| *plain);
            let expected =
                known.unwrap_or(if expected.contains("struct ") { "an object" } else { expected });
            format!("{}, expected {expected}", spelling::shorten(found))
        }
        None => spelling::shorten(message),
    };
    Refusal::field(pointer, message)
}

/// The field names that a derived `Deserialize` announces to its deserializer.
pub fn field_names<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Listener<'a>(&'a mut &'static [&'static str]);

    impl<'de> de::Deserializer<'de> for Listener<'_> {
        type Error = de::value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
            Err(de::Error::custom(""))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &'static str,
            fields: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            *self.0 = fields;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut names: &[&str] = &[];
    drop(T::deserialize(Listener(&mut names)));
    names
}

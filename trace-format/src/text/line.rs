//! The JSON of one line, within limits that keep its memory in proportion.

use serde_json::{Map, Value};

use super::METADATA_KEY;

const MAX_OBJECTS: usize = 1 << 20;
const MAX_VALUES: usize = 1 << 22;

pub enum NoObject {
    /// The text stops in the middle, and is JSON up to there.
    Cut(String),
    Wrong(String),
}

pub fn object(text: &[u8]) -> Result<Map<String, Value>, NoObject> {
    if text.len() > MAX_OBJECTS {
        let count = |marks: [u8; 2]| text.iter().filter(|byte| marks.contains(byte)).count();
        if count(*b"{{") > MAX_OBJECTS || count(*b",[") > MAX_VALUES {
            return Err(NoObject::Wrong(format!("it is over the limit of {MAX_OBJECTS} objects or {MAX_VALUES} values")));
        }
    }
    match serde_json::from_slice(text) {
        Ok(Value::Object(members)) => Ok(members),
        Ok(_) => Err(NoObject::Wrong("a record is a JSON object".to_owned())),
        Err(error) => {
            let message = error.to_string();
            let problem = match message.split(" at line ").next().unwrap_or_default() {
                "recursion limit exceeded" => "it is nested deeper than the limit of 128".to_owned(),
                _ if error.is_eof() => "not JSON: the line ends inside the record, which must take exactly one line".to_owned(),
                "invalid unicode code point" => format!("the text near column {} is not UTF-8: save it as that", error.column()),
                problem => format!("not JSON: {problem} at column {}", error.column()),
            };
            Err(if error.is_eof() { NoObject::Cut(problem) } else { NoObject::Wrong(problem) })
        }
    }
}

/// A key that a note cannot have, since it would hide a misspelt call.
pub fn reserved_key(members: &Map<String, Value>) -> Option<&str> {
    let is_reserved =
        |key: &&str| ["call", "args", "out", "result", METADATA_KEY].iter().any(|known| key.trim().eq_ignore_ascii_case(known));
    members.keys().map(String::as_str).find(is_reserved)
}

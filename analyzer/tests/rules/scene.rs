//! A list of calls, and the steps that change it.

use vkcheck_api::schema::{CommandId, Field, Shape, StructId, Type, field_traits::MUTABLE};

use crate::device::DeviceSetup;
use crate::lower;
use crate::syntax::{HOST_WRITE, Members, Step, Value};

type Result<T = ()> = std::result::Result<T, String>;

#[derive(Clone)]
pub struct Call {
    /// The first names the call, and each names one of the handles that it makes.
    pub labels: Vec<String>,
    pub command: CommandId,
    pub args: Value,
    pub out: Value,
    /// `thread`, `result` and the other keys of a record.
    pub attributes: Members,
    /// It is no call but a record of memory. Its arguments are those of the `vkCmdUpdateBuffer` that it is written like.
    pub written_memory: Option<String>,
}

#[derive(Clone, Default)]
pub struct Scene {
    pub calls: Vec<Call>,
    /// How many calls come after the place where new ones go.
    tail: usize,
    device: DeviceSetup,
    pub advice: Vec<String>,
    records_memory: bool,
}

impl Scene {
    pub fn apply(&mut self, steps: &[Step]) -> Result {
        // Calls that follow `...` in the same list of steps stay behind those that are added later.
        let mut behind = None;
        for step in steps {
            match step {
                Step::Words { words, .. } if words[0] == "..." => behind = Some(self.calls.len() - self.tail),
                _ => self.step(step, None)?,
            }
        }
        self.tail = behind.map_or(self.tail, |at| self.calls.len() - at);
        Ok(())
    }

    /// The last call with this label.
    pub fn position(&self, label: &str) -> Result<usize> {
        self.calls.iter().rposition(|call| call.labels.iter().any(|known| known == label)).ok_or(format!("no call is labelled {label}"))
    }

    pub fn step(&mut self, step: &Step, at: Option<usize>) -> Result {
        let end = self.calls.len() - self.tail;
        match step {
            Step::Placed { is_after, label, step } => self.step(step, Some(self.position(label)? + usize::from(*is_after)))?,
            Step::Call { labels, command, members } => {
                let written_memory = command.strip_prefix(HOST_WRITE).map(str::to_owned);
                let name = if written_memory.is_some() { "vkCmdUpdateBuffer" } else { command };
                let command = CommandId::named(name).ok_or(format!("there is no command {command}"))?;
                let empty = Value::Object(Vec::new());
                let mut call =
                    Call { labels: labels.clone(), command, args: empty.clone(), out: empty, attributes: Vec::new(), written_memory };
                call.patch(members)?;
                self.tail += usize::from(at.is_some_and(|at| at > end));
                self.calls.insert(at.unwrap_or(end), call);
            }
            Step::Words { words, members } => match (words[0].as_str(), &words[1..]) {
                ("drop", labels) => {
                    for label in labels {
                        let at = self.position(label)?;
                        self.tail -= usize::from(at >= self.calls.len() - self.tail);
                        self.calls.remove(at);
                    }
                }
                ("again", [label, new_labels @ ..]) => {
                    let mut call = Call { labels: new_labels.to_vec(), ..self.calls[self.position(label)?].clone() };
                    call.patch(members)?;
                    self.tail += usize::from(at.is_some_and(|at| at > end));
                    self.calls.insert(at.unwrap_or(end), call);
                }
                ("records_memory", []) => self.records_memory = true,
                ("advice", ids) => self.advice.extend_from_slice(ids),
                (directive @ ("enable" | "disable" | "unsupported" | "version" | "limit" | "format"), names) => {
                    self.device.direct(directive, names, members)?;
                }
                (label, []) => {
                    let at = self.position(label)?;
                    self.calls[at].patch(members)?;
                }
                _ => return Err(format!("`{}` is no step", words.join(" "))),
            },
        }
        Ok(())
    }

    pub fn to_text(&self) -> Result<String> {
        let mut scene = self.clone();
        self.device.write_into(&mut scene)?;
        let line = |call: &Call| {
            lower::record(&scene, call).map(|record| format!("{record}\n")).map_err(|error| format!("{}: {error}", call.command))
        };
        let calls: String = scene.calls.iter().map(line).collect::<Result<_>>()?;
        Ok(if self.records_memory { format!("{}\n{calls}", vkcheck_trace_format::memory::BEGIN) } else { calls })
    }
}

impl Call {
    pub fn patch(&mut self, members: &Members) -> Result {
        let params = self.command.params;
        for (key, value) in members {
            match (key.strip_prefix('@'), value) {
                (Some("out"), Value::Object(members)) => {
                    members.iter().try_for_each(|(key, value)| assign(&mut self.out, params, &qualified(params, key, true)?, value))?;
                }
                (Some(attribute), _) => self.attributes.push((attribute.to_owned(), value.clone())),
                (None, _) => assign(&mut self.args, params, &qualified(params, key, false)?, value)?,
            }
        }
        Ok(())
    }
}

/// The struct that a key such as `ImageFormatListCreateInfo` puts in a chain.
pub fn chained_struct(key: &str) -> Option<StructId> {
    StructId::named(&format!("Vk{key}"))
}

/// A key that is no parameter means a member of the first struct parameter that has it.
fn qualified(params: StructId, key: &str, is_output: bool) -> Result<String> {
    let head = key.split(['.', '[']).next().unwrap_or_default();
    if params.field_index(head).is_some() {
        return Ok(key.to_owned());
    }
    let holds_key = |field: &&Field| match field.ty {
        Type::Struct(id) => id.field_index(head).is_some() || (id.has_chain() && chained_struct(head).is_some()),
        _ => false,
    };
    let holder = params.fields.iter().filter(|field| field.is(MUTABLE) || !is_output).find(holds_key);
    holder.map(|field| format!("{}.{key}", field.name)).ok_or(format!("{params} has no parameter or member {head}"))
}

fn entry<'v>(object: &'v mut Value, key: &str) -> &'v mut Value {
    if !matches!(object, Value::Object(_)) {
        *object = Value::Object(Vec::new());
    }
    let Value::Object(members) = object else { unreachable!() };
    let at = members.iter().position(|(name, _)| name == key).unwrap_or_else(|| {
        members.push((key.to_owned(), Value::Word("null".to_owned())));
        members.len() - 1
    });
    &mut members[at].1
}

fn item(list: &mut Value, index: usize) -> &mut Value {
    if !matches!(list, Value::List(_)) {
        *list = Value::List(Vec::new());
    }
    let Value::List(items) = list else { unreachable!() };
    items.resize(items.len().max(index + 1), Value::Word("0".to_owned()));
    &mut items[index]
}

/// Sets a path such as `pSubpasses[1].flags`. Objects merge, and a path through an array with no index means its first element.
fn assign(object: &mut Value, id: StructId, path: &str, value: &Value) -> Result {
    let (head, rest) = path.split_once('.').map_or((path, None), |(head, rest)| (head, Some(rest)));
    let (name, index) = head.split_once('[').map_or((head, None), |(name, index)| (name, index.trim_end_matches(']').parse().ok()));
    let (ty, shape) = match (id.field_index(name), chained_struct(name)) {
        (Some(at), _) => (id.fields[at].ty, id.fields[at].shape),
        (None, Some(link)) => (Type::Struct(link), Shape::Pointer),
        (None, None) => return Err(format!("{id} has no member {name}")),
    };
    let mut target = entry(object, name);
    let is_array = !matches!(shape, Shape::Value | Shape::Pointer | Shape::Chain);
    if index.is_some() || (is_array && (rest.is_some() || matches!(value, Value::Object(_)))) {
        target = item(target, index.unwrap_or(0));
    }
    match (ty, rest) {
        (Type::Struct(inner), Some(rest)) => assign(target, inner, rest, value),
        (_, Some(_)) => Err(format!("{name} has no members")),
        (_, None) => merge(target, ty, value),
    }
}

fn merge(target: &mut Value, ty: Type, value: &Value) -> Result {
    match (ty, value) {
        (Type::Struct(id), Value::Object(members)) => {
            if !matches!(target, Value::Object(_)) {
                *target = Value::Object(Vec::new());
            }
            members.iter().try_for_each(|(path, value)| assign(target, id, path, value))
        }
        (Type::Struct(_), Value::List(items)) => {
            *target = Value::List(Vec::new());
            items.iter().enumerate().try_for_each(|(index, value)| merge(item(target, index), ty, value))
        }
        _ => {
            *target = value.clone();
            Ok(())
        }
    }
}

//! Finds the way from a call to one of its structs. It runs only after a rule has failed, so passing costs nothing.

use vkcheck_api::node::Node;
use vkcheck_api::schema::{Field, HandleId, Shape, StructId, Type};
use vkcheck_api::vuid::Vuid;
use vkcheck_api::walk::{self, Inner, Member};
use vkcheck_trace_format::Record;

#[derive(Clone, Copy)]
struct Step {
    field: &'static Field,
    index: Option<usize>,
    reached: StructId,
    /// How many words of the call are left from there.
    remaining: usize,
}

#[derive(Clone)]
pub struct Location {
    call: StructId,
    steps: Vec<Step>,
}

/// What to look for.
#[derive(Clone, Copy)]
enum Goal<'a> {
    Node(Node<'a>),
    Type(&'a dyn Fn(StructId) -> bool),
}

impl Location {
    /// The call itself, if `target` is no struct of it.
    pub fn of(target: Node, record: Record) -> Location {
        let mut location = Location { call: record.command.params, steps: Vec::new() };
        if record.args.0.as_ptr_range().contains(&target.0.as_ptr()) && !target.is(record.args) {
            search(location.call, record.args, Goal::Node(target), &mut location.steps);
        }
        location
    }

    /// The id that belongs here: to this struct, one around it, the command, or else any struct of the call.
    pub fn choose(self, ids: impl Iterator<Item = Vuid> + Clone, record: Record) -> Option<(Vuid, Location)> {
        let id_of = |owner: StructId| ids.clone().find(|id| id.owner == owner.name);
        let mut around = self.steps.iter().rev().map(|step| step.reached).chain([self.call]);
        // Owners such as RuntimeSpirv belong to no call.
        let anywhere = || ids.clone().find(|id| !id.owner.starts_with("Vk") && !id.owner.starts_with("vk"));
        if let Some(id) = around.find_map(id_of).or_else(anywhere) {
            return Some((id, self));
        }
        let mut steps = Vec::new();
        search(self.call, record.args, Goal::Type(&|owner| id_of(owner).is_some()), &mut steps);
        Some((id_of(steps.last()?.reached)?, Location { steps, ..self }))
    }

    /// The handles that are parameters of the call, or members of this struct or of one around it.
    pub fn handles(&self, record: Record) -> impl Iterator<Item = (HandleId, u64)> {
        let structs = self.steps.iter().map(move |step| (step.reached, record.args.skip(record.args.0.len() - step.remaining)));
        structs.chain([(self.call, record.args)]).flat_map(|(id, node)| walk::members(id, node)).flat_map(|member| {
            let ty = if let Type::Handle(ty) = member.field.ty { Some(ty) } else { None };
            ty.into_iter().flat_map(move |ty| member.words().map(move |handle| (ty, handle)))
        })
    }

    /// Such as `pCreateInfo.pSubpasses[1].flags`. The member is left out unless the struct has it.
    pub fn path_to(&self, member: &str) -> String {
        let parts = self.steps.iter().map(|step| match (step.field.shape, step.index) {
            (Shape::Chain, _) => format!("pNext<{}>", step.reached),
            (_, Some(index)) => format!("{}[{index}]", step.field.name),
            (_, None) => step.field.name.to_owned(),
        });
        let innermost = self.steps.last().map_or(self.call, |step| step.reached);
        parts.chain(innermost.field_index(member).map(|_| member.to_owned())).collect::<Vec<_>>().join(".")
    }
}

fn search(id: StructId, node: Node, goal: Goal, steps: &mut Vec<Step>) -> bool {
    let is_link = steps.last().is_some_and(|step| step.field.shape == Shape::Chain);
    let chain = id.info().fields.iter().find(|field| field.shape == Shape::Chain).filter(|_| !is_link);
    let links = chain.into_iter().flat_map(|field| walk::chained(id, node).map(move |link| (field, link)));
    let own = walk::members(id, node).flat_map(|member| member.structs_among(candidates(member, goal)).map(move |it| (member.field, it)));
    for (field, Inner { id: reached, node, index }) in links.chain(own) {
        steps.push(Step { field, index, reached, remaining: node.0.len() });
        let is_goal = match goal {
            Goal::Node(target) => target.is(node),
            Goal::Type(is_wanted) => is_wanted(reached),
        };
        if is_goal || search(reached, node, goal, steps) {
            return true;
        }
        steps.pop();
    }
    false
}

/// The elements of an array that may lead to the goal, so that many findings in a long array do not each walk it all.
fn candidates(member: Member, goal: Goal) -> std::ops::Range<usize> {
    let (first, len) = member.elements();
    let (Goal::Node(target), Type::Struct(id), Shape::Fixed(_) | Shape::Array(_)) = (goal, member.field.ty, member.field.shape) else {
        return 0..len;
    };
    let Some(distance) = first.0.len().checked_sub(target.0.len()) else { return 0..0 };
    if distance < len * id.words() { distance / id.words()..distance / id.words() + 1 } else { 0..len }
}

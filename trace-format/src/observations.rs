//! What a replay with instrumented shaders has seen. `docs/execution.md` describes the notes that hold it.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// One note. Those of a trace come after all its calls, so that saving them changes no call's number.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Observation {
    /// Comes before the first access that refers to it.
    ObservedSite(Site),
    /// A submit with many accesses has several.
    ObservedSubmit(Submit),
    UnobservedShader(UnobservedShader),
    /// A command that the replay could not run.
    UnobservedAction(u64),
    /// How the replay ended early.
    UnobservedRest(String),
    /// The first and the last, if not all were observed.
    ObservedFrames([u64; 2]),
}

/// An instruction of a shader.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Site {
    pub id: u32,
    /// What the shader calls its variable or pointer.
    pub name: String,
    /// The set and the binding. `None` for an access through an address.
    pub binding: Option<[u32; 2]>,
    pub deed: Deed,
    /// How many bytes one access touches, or 1.
    pub size: u32,
    /// `file:line`, if the module has lines.
    pub line: Option<String>,
    pub text: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Deed {
    Read,
    Write,
    AtomicRead,
    AtomicWrite,
    /// It needs the descriptor, and touches no memory behind it, as with a sampler or a query.
    Use,
    /// It hands the descriptor to a function, which may not use it.
    Pass,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Submit {
    pub call: u64,
    /// Some accesses were not noted, for lack of room.
    pub is_partial: bool,
    pub accesses: Vec<Access>,
}

/// The like accesses of one stage of one draw, dispatch or ray trace to one descriptor or buffer.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Access {
    pub action: u64,
    /// A `VkShaderStageFlagBits`.
    pub stage: u32,
    /// The site and the invocation are those of the access that went furthest.
    pub site: u32,
    pub invocation: [u32; 3],
    /// Of an array of descriptors.
    pub element: u32,
    pub touched: Touched,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Touched {
    /// Some part that is not known.
    Unknown,
    /// Sorted starts and ends, in a descriptor's range or as the program's addresses. With `omitted`, more lie between the last
    /// two, and were too many to list.
    Bytes { runs: Vec<[u64; 2]>, omitted: bool },
    /// The corners of a rectangle, and whether all of it is touched.
    Texels { start: [u32; 2], end: [u32; 2], is_whole: bool },
    /// An access that was not made, since its bytes lie in no one live buffer.
    Stray { address: u64, size: u32 },
    /// One that was not made, since its address lacks the alignment that the shader promises.
    Misaligned { address: u64, alignment: u32 },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UnobservedShader {
    /// The call that gave its code.
    pub call: u64,
    /// See [`code_identity`].
    pub code: u64,
    pub reason: String,
}

/// Tells the code of shaders apart.
pub fn code_identity(code: &[u8]) -> u64 {
    (code.len() as u64) << 32 | u64::from(crc32fast::hash(code))
}

impl Observation {
    /// `None` for any other note.
    pub fn parse(text: &[u8]) -> Option<Result<Observation, serde_json::Error>> {
        let key = text.trim_ascii_start().strip_prefix(b"{")?.trim_ascii_start();
        (key.starts_with(b"\"observed") || key.starts_with(b"\"unobserved")).then(|| serde_json::from_slice(text))
    }
}

/// All those of one trace.
#[derive(Debug, Default)]
pub struct Observations {
    pub sites: BTreeMap<u32, Site>,
    /// By their calls. The accesses of each are sorted by action.
    pub submits: BTreeMap<u64, Submit>,
    /// By their code.
    pub unobserved_shaders: BTreeMap<u64, UnobservedShader>,
    pub unobserved_actions: BTreeSet<u64>,
    pub rest: Option<String>,
    pub frames: Option<[u64; 2]>,
}

impl FromIterator<Observation> for Observations {
    fn from_iter<I: IntoIterator<Item = Observation>>(notes: I) -> Observations {
        let mut all = Observations::default();
        notes.into_iter().for_each(|note| all.add(note));
        all.submits.values_mut().for_each(|submit| submit.accesses.sort_by_key(|access| access.action));
        all
    }
}

impl Observations {
    fn add(&mut self, observation: Observation) {
        match observation {
            Observation::ObservedSite(site) => _ = self.sites.insert(site.id, site),
            Observation::ObservedSubmit(mut part) => {
                let submit = self.submits.entry(part.call).or_insert_with(|| Submit { call: part.call, ..Submit::default() });
                submit.is_partial |= part.is_partial;
                submit.accesses.append(&mut part.accesses);
            }
            Observation::UnobservedShader(shader) => _ = self.unobserved_shaders.entry(shader.code).or_insert(shader),
            Observation::UnobservedAction(call) => _ = self.unobserved_actions.insert(call),
            Observation::UnobservedRest(end) => self.rest = Some(end),
            Observation::ObservedFrames(frames) => self.frames = Some(frames),
        }
    }
}

impl Submit {
    pub fn accesses_of(&self, action: u64) -> &[Access] {
        let from = &self.accesses[self.accesses.partition_point(|it| it.action < action)..];
        &from[..from.partition_point(|it| it.action == action)]
    }
}

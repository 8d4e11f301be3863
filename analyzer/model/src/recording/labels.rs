use vkcheck_api::view::Bytes;

use crate::prelude::*;
use crate::recording::Topic;

/// Deeper labels are counted and not kept, so that a program that never closes one costs little.
const MAX_DEPTH: usize = 32;

/// The debug labels that are open, outermost first. Cheap to clone.
#[derive(Clone, Default)]
pub struct Labels(Option<Arc<(Vec<Arc<str>>, usize)>>);

impl Labels {
    pub fn to_vec(&self) -> Vec<String> {
        self.0.iter().flat_map(|open| &open.0).map(|name| name.to_string()).collect()
    }

    /// Whether one is a copy of the other.
    #[inline]
    pub fn is(&self, other: &Labels) -> bool {
        self.0.as_ref().map(Arc::as_ptr) == other.0.as_ref().map(Arc::as_ptr)
    }

    fn open(&mut self, name: Option<Bytes>) {
        let (names, depth) = Arc::make_mut(self.0.get_or_insert_default());
        *depth += 1;
        if *depth <= MAX_DEPTH {
            names.push(name.and_then(Bytes::text).unwrap_or_default().into());
        }
    }

    fn close(&mut self) {
        let (names, depth) = Arc::make_mut(self.0.get_or_insert_default());
        *depth = depth.saturating_sub(1);
        names.truncate(*depth);
    }
}

/// A call that a finding may point at later.
#[derive(Clone, Default)]
pub struct Origin {
    pub call: u64,
    pub labels: Labels,
}

impl From<u64> for Origin {
    fn from(call: u64) -> Origin {
        Origin { call, labels: Labels::default() }
    }
}

impl From<&Origin> for Origin {
    fn from(origin: &Origin) -> Origin {
        origin.clone()
    }
}

/// How a recording's labels pair up. A primary may end labels that an earlier one began.
#[derive(Default)]
pub struct LabelBalance {
    /// Debug utils labels begun, less those ended.
    pub change: i64,
    /// The lowest that the change has been, and the command that took it there.
    pub deepest: Option<(i64, u64)>,
    /// The same as `change`, for the older debug markers.
    pub markers: i64,
    pub deepest_marker: Option<(i64, u64)>,
}

effects! {
    record! {
        CmdBeginDebugUtilsLabelEXT => |_, rec, call| {
            rec.labels.open(call.label_info().get().map(|label| label.label_name()));
            rec.summary.label_balance.change += 1;
        },
        CmdEndDebugUtilsLabelEXT => |cx, rec, _| {
            rec.labels.close();
            let balance = &mut rec.summary.label_balance;
            step_out(cx, &mut balance.change, &mut balance.deepest);
        },
        CmdDebugMarkerBeginEXT => |_, rec, call| {
            rec.labels.open(call.marker_info().get().map(|marker| marker.marker_name()));
            rec.summary.label_balance.markers += 1;
        },
        CmdDebugMarkerEndEXT => |cx, rec, _| {
            rec.labels.close();
            let balance = &mut rec.summary.label_balance;
            step_out(cx, &mut balance.markers, &mut balance.deepest_marker);
        },
    }
}

fn step_out(cx: &Context, change: &mut i64, deepest: &mut Option<(i64, u64)>) {
    *change -= 1;
    if *change < deepest.map_or(0, |(depth, _)| depth) {
        *deepest = Some((*change, cx.call));
    }
}

impl Topic for LabelBalance {
    type Submitted = ();

    const EFFECTS: &[crate::effects::Effects] = &[EFFECTS];
}

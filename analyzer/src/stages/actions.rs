//! Runs the rules of a command that runs shaders. Those of bound state run only if something that they read has changed.

use std::cell::Cell;
use std::sync::LazyLock;

use vkcheck_check::{CommandCheck, Sink};
use vkcheck_model::recording::{Action, Recorder, State};

use crate::registry::{ActionHook, REGISTRY, Registered};

/// The checks of bound state, a bit for each by its place in the registry.
type Checks = u64;

struct ActionRoute {
    hooks: Vec<Registered<ActionHook>>,
    bound: Checks,
}

static ROUTES: LazyLock<Vec<ActionRoute>> = LazyLock::new(|| {
    assert!(REGISTRY.bound.len() <= Checks::BITS as usize, "there are more checks of bound state than bits for them");
    let route = |action: &Action| ActionRoute {
        hooks: REGISTRY.actions.iter().filter(|(actions, _)| actions.contains(action)).map(|(_, hook)| *hook).collect(),
        bound: (0..).zip(&REGISTRY.bound).filter(|(_, check)| check.run.actions.contains(action)).fold(0, |all, (bit, _)| all | 1 << bit),
    };
    Action::ALL.iter().map(route).collect()
});

/// The checks that have passed at one bind point and still hold.
#[derive(Clone, Default)]
struct Passed {
    checks: Checks,
    /// What each of them has read.
    reads: Vec<State>,
    any_reads: State,
}

/// Of one recording.
#[derive(Default)]
pub struct ActionCache([Passed; 3]);

impl ActionCache {
    #[inline]
    pub fn check(&mut self, cx: &mut CommandCheck, sink: &Sink, rec: &Recorder, action: Action, changed: State) {
        let (route, passed) = (&ROUTES[action as usize], &mut self.0[action.bind_point_index()]);
        for hook in &route.hooks {
            cx.check.enter(hook.group);
            (hook.run)(cx, rec, action);
        }
        if changed.intersects(passed.any_reads) {
            passed.forget(changed);
        }
        if route.bound & !passed.checks != 0 {
            passed.run(cx, sink, rec, action, route.bound & !passed.checks);
        }
    }
}

impl Passed {
    fn forget(&mut self, changed: State) {
        let stale = (0..).zip(&self.reads).fold(0, |all, (bit, reads)| all | Checks::from(reads.intersects(changed)) << bit);
        self.checks &= !stale;
    }

    fn run(&mut self, cx: &mut CommandCheck, sink: &Sink, rec: &Recorder, action: Action, mut due: Checks) {
        let Some(bound) = rec.bound_for(action) else { return };
        let all = &REGISTRY.bound;
        self.reads.resize(all.len(), State::default());
        while due != 0 {
            let index = due.trailing_zeros() as usize;
            due &= due - 1;
            let Registered { group, run: check } = all[index];
            let (failures, reads) = (sink.failures(), Cell::new(check.reads));
            cx.check.enter(group);
            (check.run)(cx, bound.reading_and_noting(check.reads, &reads));
            if sink.failures() == failures {
                self.checks |= 1 << index;
                (self.reads[index], self.any_reads) = (reads.get(), self.any_reads | reads.get());
            }
        }
    }
}

use std::sync::Arc;

use vkcheck_api::node::Node;
use vkcheck_api::view::View;

/// A struct of some call, with all that it points to, kept after the window has moved on. The default is all zeros.
#[derive(Clone, Default)]
pub struct OwnedStruct {
    words: Arc<[u64]>,
    start: usize,
}

impl OwnedStruct {
    /// Copies the struct and the rest of its call. To keep many parts of one call, keep the call and use [`OwnedStruct::part`].
    pub fn of<'a>(view: impl View<'a>) -> OwnedStruct {
        OwnedStruct::of_node(view.node())
    }

    pub fn of_node(node: Node) -> OwnedStruct {
        OwnedStruct { words: node.0.into(), start: 0 }
    }

    /// Shares the words with a struct inside this one, whether it was viewed here or in the original call.
    pub fn part(&self, inner: Node) -> OwnedStruct {
        OwnedStruct { words: self.words.clone(), start: self.words.len().saturating_sub(inner.0.len()) }
    }

    #[inline]
    pub fn view<'a, V: View<'a>>(&'a self) -> V {
        V::read(Node(&self.words).skip(self.start))
    }
}

use std::sync::Arc;

use vkcheck_api::node::Node;
use vkcheck_api::view::View;

/// A struct of some call, with all that it points to, kept after the window has moved on. The default is all zeros.
#[derive(Clone, Default)]
pub struct Kept {
    words: Arc<[u64]>,
    start: usize,
}

impl Kept {
    /// Copies the struct and the rest of its call. To keep many parts of one call, keep the call and use [`Kept::part`].
    pub fn of<'a>(view: impl View<'a>) -> Kept {
        Kept::of_node(view.node())
    }

    pub fn of_node(node: Node) -> Kept {
        Kept { words: node.0.into(), start: 0 }
    }

    /// Shares the words with a struct inside this one, whether it was viewed here or in the original call.
    pub fn part(&self, inner: Node) -> Kept {
        Kept { words: self.words.clone(), start: self.words.len().saturating_sub(inner.0.len()) }
    }

    #[inline]
    pub fn view<'a, V: View<'a>>(&'a self) -> V {
        V::read(Node(&self.words).skip(self.start))
    }
}

//! Scissors and the other rectangles that select pixels.

use vkcheck_check::prelude::*;

rules! {}

/// It lies where a signed integer is not negative. `what` is its name in a message.
#[inline]
pub fn check(cx: &Check, it: vk::Rect2D, what: &str) {
    let (x, y, width, height) = (it.offset().x(), it.offset().y(), it.extent().width(), it.extent().height());
    require!(
        cx,
        it,
        x_02821 | x_00595 | x_03399 | x_00587 | x_02037,
        x >= 0 && y >= 0,
        "the {what} starts at ({x}, {y}), but neither may be negative"
    );
    require!(
        cx,
        it,
        offset_02822 | offset_00596 | offset_03400 | offset_00588 | offset_02038,
        x.checked_add_unsigned(width).is_some(),
        "the {what}'s x of {x} plus its width of {width} overflows 31 bits"
    );
    require!(
        cx,
        it,
        offset_02823 | offset_00597 | offset_03401 | offset_00589 | offset_02039,
        y.checked_add_unsigned(height).is_some(),
        "the {what}'s y of {y} plus its height of {height} overflows 31 bits"
    );
}

//! The form of a rule that holds for either end of a transfer.

/// As `require!`, for an operand or an area, which is the source or the destination. `a_00001 / b_00002` gives each of
/// those its own rule. A single rule may have an id for each, told apart by `src` and `dst`.
macro_rules! require_of {
    ($cx:expr, $on:expr, $($source:ident)|+ / $($destination:ident)|+, $holds:expr, $($message:tt)+) => {
        match $on.end {
            _ if $holds => Reported::NOTHING,
            End::Source => report!($cx, $on.at, $($source)|+, $($message)+).sibling("src"),
            End::Destination => report!($cx, $on.at, $($destination)|+, $($message)+).sibling("dst"),
        }
    };
    ($cx:expr, $on:expr, $($rule:ident)|+, $holds:expr, $($message:tt)+) => {
        if $holds { Reported::NOTHING } else { report!($cx, $on.at, $($rule)|+, $($message)+).sibling($on.end.prefix()) }
    };
}

/// The source and the destination of a call or an info struct that has two images.
macro_rules! image_operands {
    ($cx:expr, $info:expr) => {
        Operand::image($cx, $info, End::Source, $info.src_image(), $info.src_image_layout()).zip(Operand::image(
            $cx,
            $info,
            End::Destination,
            $info.dst_image(),
            $info.dst_image_layout(),
        ))
    };
}

/// The two areas of each `VkImageCopy` or `VkImageResolve`, of either version.
macro_rules! area_pairs {
    ($info:expr, $source:expr, $destination:expr) => {
        $info.regions().iter().map(move |region| {
            let source = Area::sized($source, region, region.src_subresource(), region.src_offset(), region.extent());
            (source, Area::sized($destination, region, region.dst_subresource(), region.dst_offset(), region.extent()))
        })
    };
}

pub mod bind;

mod advice;
mod allocate;
mod external;
mod map;

vkcheck_check::groups! { advice, allocate, bind, external, map }

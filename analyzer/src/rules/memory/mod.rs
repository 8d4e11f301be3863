pub mod bind;

mod map;

mod bind;
mod create;
mod external;
mod queries;
mod special_uses;
mod support;
mod view;
mod view_format;

vkcheck_check::groups! { bind, create, external, queries, special_uses, support, view, view_format }

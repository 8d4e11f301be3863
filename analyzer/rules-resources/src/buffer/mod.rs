mod create;
mod view;

vkcheck_check::groups! { create, view }

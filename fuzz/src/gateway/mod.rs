//! A whole gateway, given any PFCP, GTP-U and frames. A bystander's session must not notice.

#[allow(dead_code)]
#[path = "../../../control/tests/gateway/forms.rs"]
mod forms;
#[allow(dead_code)]
#[path = "../../../control/tests/gateway/rig.rs"]
mod rig;
mod script;

pub use script::GATEWAY;

#![no_main]
baton_fuzz::target!(GATEWAY);

//! The product as its users meet it: the library's public side, and the command.

mod command;
mod measure;
mod scanning;
mod support;

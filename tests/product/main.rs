//! The product as its users meet it: the library's public side, and the command.

mod avatars;
mod bags;
mod calibrations;
mod cameras;
mod clouds;
mod command;
mod comparing;
mod damage;
mod depth_camera;
mod exporting;
mod folders;
mod likeness;
mod limits;
mod mcap_files;
mod measure;
mod mesh_files;
mod motion;
mod registering;
mod rooms;
mod scanning;
mod second_pass;
mod situations;
mod support;
mod templates;

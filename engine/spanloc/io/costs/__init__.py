"""Tables of costs in: arrays, frames and files, and the demand and sites that go with them."""

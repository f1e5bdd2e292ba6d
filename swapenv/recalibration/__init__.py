"""The paper's promise on a user's own model: one forecast at a time, or a table of them."""

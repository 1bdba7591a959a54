"""The one reader of users' tables, and the writers of results."""

from propcore._extras import require

require("pyarrow", "batch")

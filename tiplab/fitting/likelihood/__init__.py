"""The likelihood of counts under one model."""

"""Measurements beside other tools, and the experiments of the papers. They may use private names."""

"""The figures and text of an ERP report."""

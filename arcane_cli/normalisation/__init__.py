"""How a file's weights give its cross section."""

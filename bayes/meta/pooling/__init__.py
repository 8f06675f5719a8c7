"""How effects vary between trials: one structure, its PyMC form, its estimates and its frequentist check."""

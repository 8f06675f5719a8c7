"""Recurrent visits on the age scale, from administrative records (Xiong, Hu and Rosychuk 2024)."""

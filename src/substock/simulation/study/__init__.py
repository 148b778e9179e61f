"""Study files and the objects they describe."""

"""From bench measurements to noise models (Lázaro, Pradell and O'Callaghan, MTT-47, 1999)."""

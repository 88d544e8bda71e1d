"""The ways in for people. They are thin: no actuarial logic lives here."""

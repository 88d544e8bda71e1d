"""Development by layer: retained, ceded and gross losses from one triangle and a claim size model."""

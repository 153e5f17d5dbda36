"""Stage 12, the landmarks paper: diarization of long recordings, and speaker adaptation."""

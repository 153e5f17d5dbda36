"""From speech to a transcript: Whisper drafts it, and the phone network checks the draft."""

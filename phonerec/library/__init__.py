"""What `import phonerec` offers: a trained model, and what it finds."""

"""Reading what people save, and writing safely. Every text input comes in through here."""

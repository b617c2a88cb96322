"""Reading users' files. Every file here is made up, in the layout of the vendor that its test names."""

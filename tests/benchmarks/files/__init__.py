"""Benchmarks of the commands that read price files, each as a whole process."""

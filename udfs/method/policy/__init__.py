"""What is done with the detectors' findings: the threshold, their order, muting, and the guard on learning."""

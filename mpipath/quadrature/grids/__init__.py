"""The even grids and the finite elements that amplitudes, thermal values and spectra share."""

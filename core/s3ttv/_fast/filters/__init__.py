"""Remove the Gaussian noise: filter the component images, and give back what was not noise."""

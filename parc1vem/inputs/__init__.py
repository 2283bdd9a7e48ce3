"""Tables, scattered points, arrays and images, as values on a mesh. All of it runs on one rank."""

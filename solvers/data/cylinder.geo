// The benchmark of Schaefer and Turek, "Benchmark computations of laminar flow around a cylinder".
// gmsh -2 -order 2 cylinder.geo writes cylinder.msh, whose refinements follow the circle.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2.2, 0.41};
Disk(2) = {0.2, 0.2, 0, 0.05};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Surface("fluid", 1) = {3};

Mesh.MeshSizeMax = 0.08;
Mesh.MeshSizeFromCurvature = 20;

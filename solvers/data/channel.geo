// A channel with a cylinder a little below its axis: the demo of `terrace stokes`.
// gmsh -2 -order 2 channel.geo writes channel.msh, whose curved cells follow the circle.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 1};
Disk(2) = {1, 0.45, 0, 0.2};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

e = 1e-3;
inlet() = Curve In BoundingBox{-e, -e, -e, e, 1 + e, e};
outlet() = Curve In BoundingBox{3 - e, -e, -e, 3 + e, 1 + e, e};
cylinder() = Curve In BoundingBox{0.5, 0.1, -e, 1.5, 0.9, e};
walls() = Curve{:};
walls() -= {inlet(), outlet(), cylinder()};

Physical Curve("inlet", 1) = inlet();
Physical Curve("outlet", 2) = outlet();
Physical Curve("walls", 3) = walls();
Physical Curve("cylinder", 4) = cylinder();
Physical Surface("fluid", 5) = {3};

Mesh.MeshSizeMax = 0.2;
Mesh.MeshSizeFromCurvature = 16;

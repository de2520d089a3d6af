// A heat sink of 60 by 40 by 25 mm with six fins, on a chip of 20 by 20 mm. Lengths are in metres.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.060, 0.040, 0.005};
For fin In {0:5}
  Box(2 + fin) = {0.0114 * fin, 0, 0, 0.003, 0.040, 0.025};
EndFor
Box(8) = {0.020, 0.010, -0.002, 0.020, 0.020, 0.002};
BooleanUnion(9) = {Volume{1}; Delete;}{Volume{2:8}; Delete;};

chip() = Surface In BoundingBox{0.019, 0.009, -0.0021, 0.041, 0.031, -0.0019};
air() = Abs(Boundary{Volume{9};});
air() -= chip();
Physical Volume("aluminium") = {9};
Physical Surface("chip") = {chip()};
Physical Surface("air") = {air()};
Mesh.MeshSizeMax = 0.005;

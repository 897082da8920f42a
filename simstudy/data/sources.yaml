# Each file of a public data set: its repository on GitHub, a commit, its path, and its SHA-256.
# The files are fetched on demand and never shipped, because their owners' terms were not checked.
lee08.rda:
  repository: kolesarm/RDHonest
  commit: 2625133b416f4b5f24f6ed067bf36d0d24d2a98f
  path: data/lee08.rda
  sha256: 20152dcf67fded4645780dd1b3ded5da062b22d9c93e165c71fca023b66d6d04
rcp.rda:
  repository: kolesarm/RDHonest
  commit: 2625133b416f4b5f24f6ed067bf36d0d24d2a98f
  path: data/rcp.rda
  sha256: 2161c10dc952336adc531f19f19025f3b0f543127538505d3f651faf611279fd
rebp.rda:
  repository: kolesarm/RDHonest
  commit: 2625133b416f4b5f24f6ed067bf36d0d24d2a98f
  path: data/rebp.rda
  sha256: 5b933f6af555c96163cec441b7d190234f10a17a14c1ed30e9a36fdfd9a90f27
uk_analysis_sample.csv:
  repository: swager/optrdd
  commit: 8d85c92972aa1e90943d7c571de9ba379e5c0584
  path: experiments_from_paper/compulsory_schooling/uk_analysis_sample.csv
  sha256: 8bc1d684ca85544054a3149f7da03c202e8e7bd25c4e9dbcbfea249ecf089ce1
ssextract_karthik.csv:
  repository: swager/optrdd
  commit: 8d85c92972aa1e90943d7c571de9ba379e5c0584
  path: experiments_from_paper/summer_school/ssextract_karthik.csv
  sha256: 7952e533a1471470b8c3e712a167a76e4ecbf212fc3e9085122e61a267b188d3
rdrobust_senate.csv:
  repository: rdpackages/rdrobust
  commit: 34aac070469e13b82c53ac26d1f0aac2d597d54a
  path: R/rdrobust_senate.csv
  sha256: def1fc6b8ae5af273f2140aa449c81b3ecfe1d0f325aa80ceccb0d9638a2ad44
men8305.rda:
  repository: samumei/ddecompose
  commit: 59f8f5f35b786c3d3bf9b5b5591655a66a553cf2
  path: data/men8305.rda
  sha256: 861a71145c87254a871a4af0ea6c73299cdcdec121519b4b4b56619a6b376daa
CIT_2020_CUP_polecon.csv:
  repository: rdpackages-replication/CIT_2020_CUP
  commit: 18ba66b88395f3362b6edcba37ce7c3489603cc0
  path: CIT_2020_CUP_polecon.csv
  sha256: 9399df699d1be429c10265b49a93b4d429422cdec483f659318cdcf208c6d8a2
headstart.csv:
  repository: rdpackages-replication/CTV_2017_JPAM
  commit: 16a9eb65829aeec7a29de6b7387420fcb0fc06c5
  path: headstart.csv
  sha256: 2bd7d12aa4677db54b6983b63e85992d50d9602c90e96d58959579f1e343cd3e
jacob_lefgren_daniel.txt:
  repository: evanmunro/rdd-gan
  commit: 4d11a70b758f8abb3b15b75cf46bc3d2cab94576
  path: data/jacob/jacob_lefgren_daniel.txt
  sha256: d345be0ebc262d452b6234dfc220b903ce2b1db7d8720e38e713c114f144fdea
rkd.RData:
  repository: cran/causalweight
  commit: 5dcd6d7b449480b5a893eab242f9259ca6862563
  path: data/rkd.RData
  sha256: d21e8022e99aa6fa38490046812072cbae969dec4de7d8ce050ac9f318aad42f

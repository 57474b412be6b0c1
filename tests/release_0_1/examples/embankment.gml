<?xml version="1.0" encoding="UTF-8"?>
<OpenGeoSysGLI>
  <name>outline</name>
  <points>
    <point id="0" x="0" y="0" z="0"/>
    <point id="1" x="24" y="0" z="0"/>
    <point id="2" x="7.5" y="5" z="0"/>
    <point id="3" x="16.5" y="5" z="0"/>
  </points>
  <polylines>
    <polyline id="0" name="bottom"><pnt>0</pnt><pnt>1</pnt></polyline>
    <polyline id="1" name="crest"><pnt>2</pnt><pnt>3</pnt></polyline>
  </polylines>
</OpenGeoSysGLI>

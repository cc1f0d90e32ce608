<MPCDI profile="3d" geometry="1" color="1" version="2.0"><display><buffer id="0" xResolution="1920" yResolution="1080">
<region id="left" x="0.0" y="0.0" xSize="0.5" ySize="1.0" xResolution="960" yResolution="1080">
<frustum><yaw>-20</yaw><pitch>0</pitch><roll>0</roll><rightAngle>20</rightAngle><leftAngle>-20</leftAngle><upAngle>22</upAngle><downAngle>-22</downAngle></frustum>
</region></buffer></display></MPCDI>
